import { folded } from '../../../language/model/formula.js';
import { access, at, emit, partOf, plain, sizes, type Site } from '../../../language/model/graph.js';
import type { Access, Rank, Tensor } from '../../../language/model/workload.js';
import { ShapeError, stretch, type Operation, type Result } from './values.js';

const MOST_OPERANDS = 16;

/** The label of each dimension. Those that `...` stands for are b1, b2, …, aligned at their ends. */
interface Equation {
  operands: string[][];
  result: string[];
  sizeOf: Map<string, number>;
}

function equationOf(operation: Operation): Equation {
  const text = operation.text('equation')?.replaceAll(' ', '') ?? '';
  const [left, right] = text.replaceAll('...', '*').split('->') as [string, string?];
  const [terms, shapes] = [left.split(','), operation.all().map(({ shape }) => shape)];
  const spare = terms.map((term, i) => (shapes[i]?.length ?? 0) - term.replace('*', '').length);
  const isValid = (term: string): boolean => /^[a-z]*(\*[a-z]*)?$/i.test(term);
  const suits = terms.every((term, i) => isValid(term) && (term.includes('*') ? spare[i] >= 0 : spare[i] === 0));
  const wrong = new ShapeError('its equation does not suit its inputs');
  if (!suits || terms.length !== shapes.length || terms.length > MOST_OPERANDS || !isValid(right ?? '')) throw wrong;
  const batch = Array.from({ length: Math.max(...spare) }, (_, i) => `b${i + 1}`);
  const labels = (term: string, count: number): string[] =>
    [...term].flatMap((letter) => (letter === '*' ? batch.slice(batch.length - count) : letter));
  const operands = terms.map((term, i) => labels(term, spare[i]));
  const sizeOf = new Map<string, number>();
  operands.forEach((own, i) =>
    own.forEach((label, j) => sizeOf.set(label, stretch([[sizeOf.get(label) ?? 1], [shapes[i][j]]])[0])),
  );
  const once = [...left].filter((own) => /[a-z]/i.test(own) && left.indexOf(own) === left.lastIndexOf(own));
  const result = labels(right ?? `*${once.sort().join('')}`, batch.length);
  if (new Set(result).size < result.length || !result.every((label) => sizeOf.has(label))) throw wrong;
  return { operands, result, sizeOf };
}

export function einsumShape(operation: Operation): Result {
  const { result, sizeOf } = equationOf(operation);
  return { shape: result.map((label) => sizeOf.get(label)!) };
}

/** Several operands are multiplied in pairs from the left. */
export function einsumLayers(site: Site, operation: Operation, tensors: Tensor[]): Tensor {
  const { operands, result, sizeOf } = equationOf(operation);
  const ranksOf = (labels: string[]): Rank[] => [...new Set(labels)].map((name) => ({ name, size: sizeOf.get(name)! }));
  const read = (tensor: Tensor, labels: string[]): Access =>
    access(
      tensor,
      labels.map((label, i) => at(tensor.shape[i] === sizeOf.get(label) ? { [label]: 1 } : {})),
    );
  let [tensor, labels] = [tensors[0], operands[0]];
  for (let i = 1; i < operands.length; i++) {
    const [isLast, both] = [i === operands.length - 1, [...labels, ...operands[i]]];
    const later = [...result, ...operands.slice(i + 1).flat()];
    const kept = ranksOf(isLast ? result : both.filter((label) => later.includes(label)));
    const inputs = [read(tensor, labels), read(tensors[i], operands[i])];
    labels = kept.map(({ name }) => name);
    tensor = emit(isLast ? site : partOf(site, String(i)), {
      ranks: ranksOf([...labels, ...both]),
      shape: sizes(kept),
      indices: plain(kept),
      inputs,
      operations: ['mac'],
      formula: folded('mul', 2),
    });
  }
  return tensor;
}
