import { existsSync } from 'node:fs';
import { basename, dirname, join, parse } from 'node:path';
import { choices } from '../../../language/model/problem.js';
import { quoteName, writableName } from '../../../language/model/text.js';
import { readForeign } from '../text-file.js';
import { typeName } from '../translation.js';
import { readXml, type Tag } from '../xml.js';
import { block, keyed, member, namer, type Systems } from './lines.js';

const TASKS = ['actor', 'broadcast', 'fork', 'join', 'roundbuffer'];
const KINDS = [...TASKS, 'src', 'snk', 'param', 'cfg_in_iface', 'delay'];
const FUNCTIONS = ['floor', 'ceil', 'min', 'max', 'sqrt', 'ln'];
const C_BYTES = new Map(Object.entries({ char: 1, short: 2, int: 4, float: 4, double: 8, 'long long': 8 }));
const TOKEN = /\d+\.?\d*(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\S/g;

const dataOf = (tag: Tag, key: string): string | undefined =>
  tag.children('data').find((own) => own.optional('key') === key)?.text;
const parameterName = (id: string): string => quoteName(writableName(id));

/** The name of the file that refines an actor, if that is a graph. */
function refinementOf(node: Tag): string | undefined {
  return /[^/\\]+\.pi$/i.exec(dataOf(node, 'graph_desc') ?? '')?.[0];
}

function bytesOf(type: string): number | undefined {
  const bits = /^u?int(8|16|32|64)(_t)?$/.exec(type)?.[1];
  return bits ? Number(bits) / 8 : C_BYTES.get(type.replace(/^(unsigned |signed |u)/, ''));
}

/** The expression as a `.map` file writes it. PREESM computes in doubles and drops the result's fraction. */
function expressionOf(tag: Tag, parameter: (name: string) => string | undefined, attribute = 'expr'): string {
  const text = tag.attribute(attribute);
  const tokens = text.match(TOKEN) ?? [];
  let [depth, wantsValue] = [0, true];
  const refuse = (what: string): never =>
    tag.reject(`"${text}" has ${what}. Use numbers, the graph's parameters, + - * / ^ and ${FUNCTIONS.join(', ')}.`);
  const parts = tokens.map((token, i) => {
    const isCall = FUNCTIONS.includes(token) && tokens[i + 1] === '(';
    if (wantsValue && (isCall || token === '(' || token === '-')) {
      depth += Number(token === '(');
      return token;
    }
    if (wantsValue && /^\w/.test(token)) {
      wantsValue = false;
      return /^\d/.test(token) ? String(Number(token)) : (parameter(token) ?? refuse(`the unknown name ${token}`));
    }
    if (wantsValue || !'+-*/^,)'.includes(token) || (token === ')' && depth-- === 0)) refuse(`a stray ${token}`);
    wantsValue = token !== ')';
    return { ')': ')', ',': ', ' }[token] ?? ` ${token} `;
  });
  if (wantsValue || depth > 0) refuse('no end');
  const written = parts.join('');
  return /[/.^]|sqrt|ln\(/.test(written) ? `floor(${written})` : written;
}

class Reader {
  readonly texts: string[] = [];
  readonly notes = new Set<string>();
  readonly used = new Set<string>();
  private readonly done = new Map<string, { name: string; inputs: string[]; ports: Map<string, string> }>();
  private readonly open = new Set<string>();
  private readonly fresh = namer();

  constructor(
    private readonly given: Map<string, Tag>,
    private readonly sizes: Map<string, number>,
  ) {}

  /** Declares the graph's system, after those that it uses. */
  system(root: Tag, isTop: boolean): NonNullable<ReturnType<typeof this.done.get>> {
    const { path } = root.file;
    if (this.done.has(path)) return this.done.get(path)!;
    if (this.open.has(path)) root.reject(`${basename(path)} contains itself. Break the circle.`);
    this.open.add(path);
    const graph = root.child('graph');
    const [nodes, edges] = [keyed(graph.children('node'), 'id'), graph.children('edge')];
    const ofKind = (...kinds: string[]): [string, Tag][] =>
      [...nodes].filter(([, node]) => kinds.includes(node.attribute('kind')));
    for (const [id, node] of nodes)
      if (!KINDS.includes(node.attribute('kind')))
        node.reject(`${id} is no part of a graph with fixed rates. Replace it with a parameter or a plain actor.`);
    // What a configuration actor sets at run time is fixed, and the actor is a task like any other.
    const configured = new Set<string>();
    for (const edge of edges.filter((own) => own.attribute('kind') === 'dependency')) {
      const [source, target] = ['source', 'target'].map((end) => edge.attribute(end));
      if (nodes.get(source)?.optional('kind') !== 'actor') continue;
      if (nodes.get(target)?.optional('kind') !== 'param')
        edge.reject(`${source} configures ${target} at run time. Put a parameter between them.`);
      configured.add(target);
      this.notes.add(
        `That ${source} sets ${target} at run time. It is fixed; give it its worst value with --set ${target}=N.`,
      );
    }
    if (ofKind(...TASKS).length === 0) graph.reject('The graph has no actors. Add one.');
    const parameters = this.parametersOf(new Map(ofKind('cfg_in_iface', 'param')), isTop, configured);
    // A node's expressions name its configuration ports, or else the graph's parameters.
    const scopeOf = (id: string) => (name: string) => {
      const edge = edges.find((own) => own.optional('target') === id && own.optional('targetport') === name);
      const source = edge?.optional('kind') === 'dependency' ? edge.attribute('source') : name;
      return parameters.has(source) ? parameterName(source) : undefined;
    };
    const fresh = namer();
    const names = new Map(ofKind(...TASKS, 'src', 'snk').map(([id]) => [id, fresh(id)]));
    const inners = new Map(ofKind('actor').map(([id, node]) => [id, this.innerOf(node)]));
    const tasks = ofKind(...TASKS).map(([id, node]) => {
      const inner = inners.get(id);
      const passed = (inner?.inputs ?? []).map((name) => {
        const value = scopeOf(id)(name) ?? node.reject(`Nothing sets the ${name} of ${id}. Connect a parameter to it.`);
        return `${parameterName(name)} = ${value}`;
      });
      return `task ${names.get(id)}${inner ? ` = ${inner.name}` : ''}${passed.length > 0 ? `(${passed.join(', ')})` : ''}`;
    });
    const fifos = edges.filter((edge) => edge.attribute('kind') === 'fifo');
    const channels = fifos.map((edge) => {
      const [from, to] = ['source', 'target'].map((end) => {
        const [id, name] = [edge.attribute(end), edge.attribute(`${end}port`)];
        if (nodes.get(id)?.optional('kind') === 'delay')
          edge.reject(`An actor sets or gets the delay ${id}. Only delays that persist can be imported.`);
        if (!names.has(id)) edge.reject(`There is no actor ${id}. ${choices(id, names.keys())}`);
        const ports = nodes.get(id)!.children('port');
        const port = ports.find((own) => own.optional('name') === name && own.optional('kind') !== 'cfg_input');
        const inner = inners.get(id);
        if (!port || inner?.ports.has(name) === false) return edge.reject(`${id} has no port ${name}. Declare it.`);
        const path = names.get(id)! + (inner ? `.${inner.ports.get(name)}` : '');
        return { path, label: `${id}_${name}`, rate: expressionOf(port, scopeOf(id)) };
      });
      const delay = dataOf(edge, 'delay');
      const holder = nodes.get(delay ?? '') ?? edge;
      return member(`channel ${fresh(from.label)}: ${from.path} -> ${to.path}`, {
        produces: from.rate,
        consumes: to.rate,
        tokens: delay === undefined ? undefined : expressionOf(holder, scopeOf(delay)),
        width: `${this.widthOf(edge.optional('type') ?? 'void')} B`,
      });
    });
    const interfaces = ofKind('src', 'snk');
    const name = this.fresh(`${typeName(parse(path).name)}Graph`);
    const head = parameters.size > 0 ? `(\n${[...parameters.values()].map((own) => `  ${own}`).join(',\n')}\n)` : '';
    const ends = interfaces.map(
      ([id, own]) => `${own.attribute('kind') === 'src' ? 'input' : 'output'} ${names.get(id)}`,
    );
    this.texts.push(block(`system ${name}${head}`, ends, tasks, channels));
    const ports = new Map(interfaces.map(([id]) => [id, names.get(id)!]));
    return this.done.set(path, { name, ports, inputs: ofKind('cfg_in_iface').map(([id]) => id) }).get(path)!;
  }

  /** Each parameter's declaration, after those that it depends on. */
  private parametersOf(nodes: Map<string, Tag>, isTop: boolean, configured: Set<string>): Map<string, string> {
    const [declared, open] = [new Map<string, string>(), new Set<string>()];
    const declare = (id: string): string | undefined => {
      const node = nodes.get(id);
      if (!node || declared.has(id)) return node && parameterName(id);
      if (open.has(id)) node.reject(`${id} depends on itself. Break the circle.`);
      open.add(id);
      const isOwn = node.attribute('kind') === 'param';
      if (isTop && !isOwn && !this.sizes.has(id) && !node.optional('defaultValue'))
        node.reject(`Nothing sets ${id}. Import the graph around this one, or pass --set ${id}=N.`);
      const value =
        (isTop || configured.has(id) ? this.size(id) : undefined) ??
        (isOwn || isTop ? expressionOf(node, declare, isOwn ? 'expr' : 'defaultValue') : undefined);
      declared.set(id, parameterName(id) + (value === undefined ? '' : ` = ${value}`));
      return parameterName(id);
    };
    for (const id of nodes.keys()) declare(id);
    return declared;
  }

  private size(name: string): number | undefined {
    this.used.add(name);
    return this.sizes.get(name);
  }

  private widthOf(type: string): number {
    const bytes = this.size(type) ?? bytesOf(type);
    if (bytes === undefined)
      this.notes.add(`The size of a ${type}. It counts as 1 B; import with --set ${type}=BYTES.`);
    return bytes ?? 1;
  }

  /** A subgraph is one of the files given, or else lies beside its parent. */
  private innerOf(node: Tag): ReturnType<Reader['system']> | undefined {
    const name = refinementOf(node);
    if (!name) return undefined;
    const path = join(dirname(node.file.path), name);
    const textAt = (): string => {
      try {
        return readForeign(path).text;
      } catch (error) {
        if (existsSync(path)) throw error;
        return node.reject(`${node.attribute('id')} stands for ${name}, which is not beside this file. Give it too.`);
      }
    };
    return this.system(this.given.get(name) ?? readXml({ path, text: textAt() }), false);
  }
}

export function readPreesm(roots: Tag[], sizes: Record<string, number>): Systems {
  const inner = new Set(roots.flatMap((root) => root.child('graph').children('node').map(refinementOf)));
  const [top = roots[0], second] = roots.filter(({ file }) => !inner.has(basename(file.path)));
  second?.reject(`Neither this graph nor ${basename(top.file.path)} contains the other. Import one at a time.`);
  const given = new Map(roots.map((root) => [basename(root.file.path), root]));
  const reader = new Reader(given, new Map(Object.entries(sizes)));
  const { name } = reader.system(top, true);
  const stray = Object.keys(sizes).find((own) => !reader.used.has(own));
  if (stray) top.reject(`The graph has no parameter or type ${stray}. ${choices(stray, reader.used)}`);
  const notes = ["The actors' times, which a scenario holds. Give each task a time.", ...reader.notes];
  return { texts: reader.texts, top: name, settings: [], notes };
}
