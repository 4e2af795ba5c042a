import { isOfLayer } from '../model/geometry.js';
import type { CostRow } from '../model/hardware.js';
import { choices, fail } from '../model/problem.js';
import type { DetailedCore } from '../model/serial.js';
import { variablesOf, type Varying } from '../model/varying.js';
import { csvRows, numberIn } from '../services/csv.js';
import type { Classes, Instance } from './instance.js';
import { spanOf } from './source.js';
import { termOf } from './values.js';

function tableOf(uri: string, text: string): CostRow[] {
  const reject = (line: number, message: string): never =>
    fail('foreign', message, { uri, line, column: 1, endLine: line, endColumn: 1 });
  const rows = csvRows(text, reject);
  const first = rows.findIndex(({ cells }) => cells.includes('cycles'));
  if (first < 0)
    reject(1, 'The table has no column "cycles". Give it a row of titles, such as layer,k,p,cycles,energyPj.');
  const { cells: titles, line } = rows[first];
  const twice = titles.find((title, i) => title && titles.indexOf(title) < i);
  if (twice) reject(line, `There are two columns ${twice}. Remove one.`);
  return rows.slice(first + 1).map((row): CostRow => {
    if (row.cells.length > titles.length)
      reject(row.line, 'This row has more cells than there are titles. Remove the others.');
    const number = (title: string): number => {
      const value = numberIn(row, titles.indexOf(title), title, reject);
      return value >= 0 ? value : reject(row.line, `${title} is ${value}, but cannot be negative.`);
    };
    const ranks = titles.filter(
      (title, i) => row.cells[i] && title && !['layer', 'cycles', 'energyPj'].includes(title),
    );
    return {
      layer: row.cells[titles.indexOf('layer')] || undefined,
      sizes: Object.fromEntries(ranks.map((rank) => [rank, number(rank)])),
      cycles: number('cycles'),
      energyPj: titles.includes('energyPj') ? number('energyPj') : 0,
    };
  });
}

export function coreOf(classes: Classes, part: Instance): DetailedCore {
  const terms = new Map<string, Varying>();
  const termFor = (name: string): Varying | undefined => {
    const value = part.value(name);
    return value?.kind === 'amount' ? terms.set(name, termOf(value)).get(name) : undefined;
  };
  const [cycles, energyPj] = [termFor('layerCycles'), termFor('layerEnergy')];
  if (cycles === undefined && energyPj !== undefined)
    fail('incomplete', `${part.path} has an energy but no time. Set layerCycles too.`, part.whereSet('layerEnergy'));
  const file = part.words('costs')?.map((path) => classes.fileAt(part.nodeOf('costs'), path))[0];
  const reports = part.words('reports')?.map((name) => {
    const numbers = (): string[] => [...part.attributes.keys()].filter((own) => part.value(own)?.kind === 'amount');
    const term =
      termFor(name) ??
      fail('unknown-name', `${part.path} has no figure ${name}. ${choices(name, numbers())}`, part.whereSet('reports'));
    return { name, measure: part.attributes.get(name)!.node.type.text, term };
  });
  const axes = part.axes.map(({ name }) => name);
  const core = {
    path: part.path,
    axes,
    table: file && tableOf(file.uri, file.text),
    cycles,
    energyPj,
    supported: termFor('layerSupported'),
    surplusOperations: termFor('layerSurplus'),
    utilisation: termFor('layerUtilisation'),
    overheadCycles: part.number('networkOverhead'),
    reports,
    source: spanOf(part.node, 'name'),
  };
  // The terms share most of their parts, so they are first looked through as one.
  const foreignIn = (term: Varying): string | undefined => variablesOf(term).find((variable) => !isOfLayer(variable));
  for (const [name, term] of foreignIn({ call: '+', operands: [...terms.values()] }) ? terms : []) {
    const foreign = foreignIn(term);
    if (foreign) fail('type', `${name} can depend only on the layer. Remove ${foreign}.`, part.whereSet(name));
  }
  return core;
}
