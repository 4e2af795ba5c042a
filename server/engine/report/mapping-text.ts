import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import type { Nest } from '../nest/nest.js';
import type { Parameters } from './report.js';

/** One layer's statements. Loops of one trip are left out. */
export function nestLines(nest: Nest): string[] {
  const { layer, loops, keeps, operands, unit } = nest;
  const lines: string[] = [];
  for (let depth = 0; depth <= loops.length; depth++) {
    const here = keeps.filter((keep) => keep.depth === depth);
    while (here.length > 0) {
      // A keep joins the line unless one of the same tensor in another memory must come first.
      const { memory, afresh } = here[0];
      const together = here.filter(
        (keep, i) =>
          keep.memory === memory &&
          keep.afresh === afresh &&
          here.findIndex((other) => other.operand === keep.operand) === i,
      );
      for (const keep of together) here.splice(here.indexOf(keep), 1);
      const tensors = together.map((keep) => quoteName(operands[keep.operand].tensor.name));
      lines.push(`keep ${tensors.join(', ')} in ${quotePath(memory.path)}${afresh ? ' afresh' : ''}`);
    }
    const loop = loops.at(depth);
    if (!loop || loop.trips === 1) continue;
    const split = quoteName(layer.ranks[loop.rank].name) + (loop.by > 1 ? ` by ${loop.by}` : '');
    lines.push(loop.axis === undefined ? `for ${split}` : `parallel ${split} across ${quoteName(loop.axis)}`);
  }
  return [...lines, `compute ${quoteName(layer.name)} on ${quotePath(unit.path)}`];
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

export function argumentsText(parameters: Parameters): string {
  const given = Object.entries(parameters).map(([name, value]) => `${quoteName(name)} = ${value}`);
  return given.length > 0 ? `(${given.join(', ')})` : '';
}

export function bodyLines(nests: Nest[]): string[] {
  if (nests.length === 1) return nestLines(nests[0]);
  return ['separately {', ...indent(nests.flatMap((nest, i) => [...(i > 0 ? [''] : []), ...nestLines(nest)])), '}'];
}

/** A `mapping` that evaluates to the same figures as these nests. */
export function mappingText(study: Study, design: Design, nests: Nest[]): string {
  const workload = quoteName(study.workload.name) + argumentsText(workloadOn(study, design).workloadParameters);
  const accelerator = quoteName(design.hardware.name) + argumentsText(design.parameters);
  return [
    `mapping ${quoteName(study.name)}: ${workload} on ${accelerator} {`,
    ...indent(bodyLines(nests)),
    '}',
    '',
  ].join('\n');
}
