import {
  workloadOn,
  type Design,
  type KeepStatement,
  type Statement,
  type Study,
} from '../../../language/model/study.js';
import { quoteName, quotePath } from '../../../language/model/text.js';
import { isGroup, type Part } from '../fusion/group.js';
import type { Nest } from '../nest/nest.js';
import { statementsOf } from '../nest/statements.js';
import type { Parameters } from './report.js';

/** Keeps that stand at one place. One joins a line unless one of the same tensor in another memory must come first. */
function keepLines(keeps: KeepStatement[]): string[] {
  if (keeps.length === 0) return [];
  const placeOf = ({ memory, rolling, afresh }: KeepStatement): string =>
    quotePath(memory.text) + (rolling ? ' rolling' : '') + (afresh ? ' afresh' : '');
  const together = keeps.filter(
    (keep, i) =>
      placeOf(keep) === placeOf(keeps[0]) && keeps.findIndex(({ tensor }) => tensor.text === keep.tensor.text) === i,
  );
  const line = `keep ${together.map(({ tensor }) => quoteName(tensor.text)).join(', ')} in ${placeOf(keeps[0])}`;
  return [line, ...keepLines(keeps.filter((keep) => !together.includes(keep)))];
}

export function branchLines(head: string, branches: string[][]): string[] {
  const gap = branches.some(({ length }) => length > 1) ? [''] : [];
  return [`${head} {`, ...indent(branches.flatMap((lines, i) => [...(i > 0 ? gap : []), ...lines])), '}'];
}

const coresText = ({ cores }: { cores?: number }): string => (cores ? `(cores = ${cores})` : '');

/** A block of a loop tree as text. */
export function treeLines(block: readonly Statement[]): string[] {
  const keeps: KeepStatement[] = [];
  const linesOf = (statement: Exclude<Statement, KeepStatement>): string[] => {
    switch (statement.kind) {
      case 'loop': {
        const { rank, split, amount, axis } = statement;
        const tiling = quoteName(rank.text) + (split === 'by' && amount === 1 ? '' : ` ${split} ${amount}`);
        return [axis ? `parallel ${tiling} across ${quoteName(axis.text)}` : `for ${tiling}`];
      }
      case 'compute':
        return [
          `compute ${quoteName(statement.layer.text)} on ${quotePath(statement.unit.text)}${coresText(statement)}`,
        ];
      case 'auto':
        return [statement.layer ? `auto(${quoteName(statement.layer.text)})` : 'auto'];
      case 'branch':
        return branchLines(
          statement.mode + (statement.afresh ? ' afresh' : '') + coresText(statement),
          statement.branches.map(treeLines),
        );
    }
  };
  return block.flatMap((statement) => {
    if (statement.kind !== 'keep') return [...keepLines(keeps.splice(0)), ...linesOf(statement)];
    keeps.push(statement);
    return [];
  });
}

/** One layer's statements. Loops of one trip are left out. */
export function nestLines(nest: Nest): string[] {
  return treeLines(statementsOf(nest));
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

export function argumentsText(parameters: Parameters): string {
  const given = Object.entries(parameters).map(([name, value]) => `${quoteName(name)} = ${value}`);
  return given.length > 0 ? `(${given.join(', ')})` : '';
}

/** `onArrays` are layers that have a dataflow in place of a loop tree. */
export function bodyLines(
  parts: readonly Part[],
  onArrays: { name: string; unit: string; dataflow: string }[] = [],
): string[] {
  const blocks = [
    ...onArrays.map(({ name, unit, dataflow }) => [`compute ${quoteName(name)} on ${quotePath(unit)} as ${dataflow}`]),
    ...parts.map((part) => (isGroup(part) ? treeLines(part.tree) : nestLines(part))),
  ];
  return blocks.length === 1 ? blocks[0] : branchLines('separately', blocks);
}

/** A `mapping` that evaluates to the same figures as these parts. */
export function mappingText(study: Study, design: Design, parts: readonly Part[]): string {
  return mappingWith(study, design, bodyLines(parts));
}

/** A `mapping` with this body. */
export function mappingWith(study: Study, design: Design, body: string[]): string {
  const workload = quoteName(study.workload.name) + argumentsText(workloadOn(study, design).workloadParameters);
  const accelerator = quoteName(design.hardware.name) + (design.generated ? '' : argumentsText(design.parameters));
  const lines = [`mapping ${quoteName(study.name)}: ${workload} on ${accelerator} {`, ...indent(body), '}', ''];
  return (design.generated ? [design.generated.text, '', ...lines] : lines).join('\n');
}
