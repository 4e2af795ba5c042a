// Pieces of SystemVerilog text, and users' names as its identifiers.
import type { Report } from '../../engine/report/report.js';
import { componentOf } from '../../engine/report/streams-summary.js';
import type { StreamReport } from '../../engine/report/streams.js';
import { unaccented } from '../translation.js';

export const indented = (lines: readonly string[]): string[] => lines.map((line) => line && `  ${line}`);

/** Users' text must follow words of ours, so that it cannot make a comment into a tool's directive. */
export const comment = (text: string): string => `// ${text.replace(/[^ -~]|[\\`*/]/gu, '_')}`;

/** The bits that hold every value up to `most`. */
export const bitsFor = (most: number): number => Math.max(1, most).toString(2).length;
export const vector = (bits: number): string => (bits > 1 ? `[${bits - 1}:0] ` : '');
export const literal = (bits: number, value: number): string => `${bits}'d${value}`;
export const resized = (name: string, from: number, to: number): string => (from === to ? name : `${to}'(${name})`);

export const allOf = (terms: (string | false)[]): string => terms.filter(Boolean).join(' && ') || "1'b1";
export const anyOf = (terms: (string | false)[]): string => terms.filter(Boolean).join(' || ') || "1'b0";

/** A register that chooses between a port's patterns, or between the producers' ones. */
export interface Selector {
  name: string;
  choices: string[];
}

export const selectorBits = ({ choices }: Selector): number => bitsFor(choices.length - 1);

/** The condition that it has one of these values. False if that always holds. */
export function selects(selector: Selector, values: number[]): string | false {
  const tests = values.map((value) => `${selector.name} == ${literal(selectorBits(selector), value)}`);
  return values.length < selector.choices.length && (tests.length > 1 ? `(${anyOf(tests)})` : anyOf(tests));
}

/** One value for each choice. There is no multiplexer if they are all the same. */
export function chosen(selector: Selector, values: string[]): string {
  const [last, ...others] = [...new Set(values.toReversed())];
  const cases = others.toReversed().map((value) => {
    const own = values.flatMap((other, i) => (other === value ? i : []));
    return `${selects(selector, own)} ? ${value} : `;
  });
  return cases.length > 0 ? `(${cases.join('')}${last})` : last;
}

/** A declaration or an instance: one entry a line, with the comments among them. */
export function listed(head: string, entries: string[]): string[] {
  const last = entries.findLastIndex((entry) => !entry.startsWith('//'));
  return [
    `${head} (`,
    ...indented(entries.map((own, i) => (i < last && !own.startsWith('//') ? `${own},` : own))),
    ');',
  ];
}

export function clocked(body: string[]): string[] {
  return ['always_ff @(posedge clock) begin', ...indented(body), 'end'];
}

export function moduleText(notes: string[], head: string[], sections: string[][]): string {
  const body = sections.filter(({ length }) => length > 0).flatMap((lines, i) => [...(i > 0 ? [''] : []), ...lines]);
  return [...notes.map(comment), ...head, ...indented(body), 'endmodule', ''].join('\n');
}

/** The registers of a connection. Each exists only if it has more than one choice. */
export function selectorsOf({ producers, consumers }: StreamReport, prefix = ''): [Selector, ...Selector[]] {
  return [
    { name: `${prefix}source`, choices: producers.flatMap(({ walks }) => walks.map(({ name }) => name)) },
    ...consumers.map(({ walks }, i) => ({ name: `${prefix}pattern${i}`, choices: walks.map(({ name }) => name) })),
  ];
}

/** The producers' patterns, in the order of the register that chooses one. */
export function sourcesOf({ producers }: StreamReport): [number, number][] {
  return producers.flatMap(({ walks }, port) => walks.map((_, walk): [number, number] => [port, walk]));
}

const stemOf = (name: string): string =>
  unaccented(name)
    .replace(/[^A-Za-z0-9]+/g, '_')
    .replace(/^_|_$/g, '')
    .replace(/^(?=\d|$)/, 'x')
    .slice(0, 60);

/** A different identifier for each name, also where files' names are blind to case. */
export function stemsOf(names: string[]): (name: string) => string {
  const [stems, taken] = [new Map<string, string>(), new Set<string>()];
  for (const name of new Set(names)) {
    let stem = stemOf(name);
    for (let i = 2; taken.has(stem.toLowerCase()); i++) stem = `${stemOf(name)}_${i}`;
    stems.set(name, stem);
    taken.add(stem.toLowerCase());
  }
  return (name) => stems.get(name)!;
}

/** What the modules and ports are called. Every use adds an ending that no keyword has. */
export interface Naming {
  design: string;
  /** The module with all the connections. It is the top if there are no components around it. */
  fabric: string;
  port(path: string): string;
}

export function namingOf({ accelerator, streams = [], signals = [] }: Report): Naming {
  const paths = [
    ...streams.flatMap(({ producers, consumers }) => [...producers, ...consumers].map(({ path }) => path)),
    ...signals.flatMap(({ from, to }) => [from, to]),
  ];
  const design = stemOf(accelerator.replace(/(?<=[a-z\d])(?=[A-Z])/g, '_')).toLowerCase();
  return { design, fabric: `${design}_${paths.some(componentOf) ? 'fabric' : 'top'}`, port: stemsOf(paths) };
}
