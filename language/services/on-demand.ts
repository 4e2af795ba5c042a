// Langium walks a whole tree three times after each parse, for tables that nothing here reads.
import { DefaultLinker, DefaultScopeComputation, MultiMap } from 'langium';
import type { LocalSymbols, ReferenceDescriptionProvider } from 'langium';

/** Scopes come straight from the declarations: see scope.ts. */
export class NoLocalSymbols extends DefaultScopeComputation {
  override collectLocalSymbols(): Promise<LocalSymbols> {
    return Promise.resolve(new MultiMap());
  }
}

/** A reference resolves itself when it is first read, and the elaborator reports those that lead nowhere. */
export class OnDemandLinker extends DefaultLinker {
  override link(): Promise<void> {
    return Promise.resolve();
  }
}

/** Most names are not linked, so the editor finds references in the trees, and rebuilds files by their imports. */
export const NO_REFERENCE_INDEX: ReferenceDescriptionProvider = { createDescriptions: () => Promise.resolve([]) };
