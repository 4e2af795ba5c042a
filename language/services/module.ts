import { createDefaultCoreModule, createDefaultSharedCoreModule, EmptyFileSystem, inject } from 'langium';
import type { LangiumCoreServices, LangiumSharedCoreServices, Module, PartialLangiumCoreServices } from 'langium';
import { AccGeneratedModule, MapGeneratedModule, TilewrightGeneratedSharedModule } from '../generated/module.js';
import { Imports, type FileAccess } from './imports.js';
import { NO_REFERENCE_INDEX, NoLocalSymbols, OnDemandLinker } from './on-demand.js';
import { createRecoveringParser } from './recovery.js';
import { ImportScopeProvider } from './scope.js';
import { syntaxMessages } from './syntax-errors.js';
import { QuotedValueConverter, SoftKeywordTokenBuilder } from './tokens.js';

/** What both languages change in Langium's services. */
export function languageModule(imports: Imports): Module<LangiumCoreServices, PartialLangiumCoreServices> {
  return {
    parser: {
      TokenBuilder: () => new SoftKeywordTokenBuilder(),
      ValueConverter: () => new QuotedValueConverter(),
      ParserErrorMessageProvider: () => syntaxMessages,
      // Only a text's first fault is used, and recovery.ts does the rest.
      ParserConfig: () => ({ recoveryEnabled: false }),
      LangiumParser: createRecoveringParser,
    },
    references: {
      ScopeProvider: (services) => new ImportScopeProvider(services, imports),
      ScopeComputation: (services) => new NoLocalSymbols(services),
      Linker: (services) => new OnDemandLinker(services),
    },
    workspace: { ReferenceDescriptionProvider: () => NO_REFERENCE_INDEX },
  };
}

export interface Languages {
  shared: LangiumSharedCoreServices;
  imports: Imports;
}

/** Both languages without an editor. */
export function createLanguages(files: FileAccess): Languages {
  const shared = inject(createDefaultSharedCoreModule(EmptyFileSystem), TilewrightGeneratedSharedModule);
  const imports = new Imports(shared, files);
  for (const generated of [AccGeneratedModule, MapGeneratedModule]) {
    shared.ServiceRegistry.register(inject(createDefaultCoreModule({ shared }), generated, languageModule(imports)));
  }
  return { shared, imports };
}
