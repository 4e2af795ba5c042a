import * as ast from '../generated/ast.js';
import type { Addressing } from '../model/descriptors.js';
import type { Method } from '../model/methods.js';
import { fail } from '../model/problem.js';
import type { Instance } from './instance.js';
import type { MethodSource } from './methods.js';
import { spanOf } from './source.js';

export function addressingOf(parts: Instance[]): Addressing | undefined {
  const all = (name: string): Instance[] => parts.filter((part) => part.is(name, 'descriptors.acc'));
  const units = all('ChainedUnit').map((part) => ({
    path: part.path,
    kernels: part.numbers('kernels')!,
    isVertical: part.number('vertical') !== 0,
    source: spanOf(part.node, 'name'),
  }));
  if (units.length === 0) return undefined;
  const sams = all('Sam').map((part) => ({
    path: part.path,
    accessPj: part.number('access') ?? 0,
    buffersLines: part.words('buffersLines')![0] === 'true',
    programLength: part.number('programLength'),
  }));
  return { sams, units };
}

export function descriptorsOf({ node, hardware }: MethodSource): Method {
  if (!hardware.addressing)
    fail(
      'descriptors',
      `${hardware.name} has no ChainedUnit. Declare an array of them, from "tilewright/descriptors.acc", or use Hero.`,
      spanOf(node.accelerator!),
    );
  const stray = node.items.find(
    (item) => (ast.isStatement(item) && !(ast.isAuto(item) && !item.layer)) || ast.isConstraint(item),
  );
  if (stray)
    fail('type', 'The programs follow from each layer, so there is nothing to map. Remove this.', spanOf(stray));
  return { kind: 'descriptors', isLong: false };
}
