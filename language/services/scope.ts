import { AstUtils, DefaultScopeProvider, EMPTY_SCOPE, MapScope } from 'langium';
import type { AstNode, LangiumCoreServices, ReferenceInfo, Scope } from 'langium';
import { isAccFile, isClass, type Block, type Class, type Study, type Workload } from '../generated/ast.js';
import { fileOf, type Imports, type SourceFile } from './imports.js';

export type Declaration = Class | Workload | Block | Study;

export function declarationsOf(file: SourceFile): Declaration[] {
  return isAccFile(file) ? file.classes : file.declarations;
}

/** A name is looked up in the enclosing classes, then the file, its imports and the built-ins. */
export class ImportScopeProvider extends DefaultScopeProvider {
  private byFile = new WeakMap<SourceFile, Map<string, Scope>>();

  constructor(
    services: LangiumCoreServices,
    private readonly imports: Imports,
  ) {
    super(services);
    services.shared.workspace.DocumentBuilder.onUpdate(() => void (this.byFile = new WeakMap()));
  }

  override getScope(context: ReferenceInfo): Scope {
    const type = this.reflection.getReferenceType(context);
    const file = fileOf(context.container);
    const scopes = this.byFile.get(file) ?? new Map<string, Scope>();
    this.byFile.set(file, scopes);
    if (!scopes.has(type)) {
      const builtIn = this.imports.prelude(type === 'Class' ? '.acc' : '.map');
      const visible = [...this.imports.closure(file), builtIn].flatMap(declarationsOf);
      scopes.set(type, this.scopeOf(visible.filter((node) => node.$type === type).reverse(), EMPTY_SCOPE));
    }
    return this.nested(context.container, scopes.get(type)!);
  }

  private nested(node: AstNode, outer: Scope): Scope {
    const enclosing = AstUtils.getContainerOfType(node.$container, isClass);
    if (!enclosing) return outer;
    return this.scopeOf(enclosing.members.filter(isClass), this.nested(enclosing, outer));
  }

  private scopeOf(nodes: Declaration[], outer: Scope): Scope {
    const named = nodes.filter((node) => node.name);
    return new MapScope(
      named.map((node) => this.descriptions.createDescription(node, node.name)),
      outer,
    );
  }
}
