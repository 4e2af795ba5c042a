// Every address generator's program, as JSON. docs/descriptors.md describes the file.
import { fail } from '../../../language/model/problem.js';
import { programsOf } from '../../engine/descriptors/programs.js';
import { streamPrograms } from '../../engine/descriptors/streams.js';
import { descriptorCount, unrolled } from '../../engine/report/descriptors.js';
import type { Descriptor, DescriptorsReport, PortProgram, ProgramStep } from '../../engine/report/descriptors.js';
import type { Report } from '../../engine/report/report.js';

/** A file with more descriptors than this has its programs only with their repeats. */
const MOST_UNROLLED = 500_000;

/** The fields of the thesis's listing 5.1: state, start, x_count, x_modify, y_count and y_modify. */
function structOf(descriptor: Descriptor): [string, ...number[]] {
  if (!('start' in descriptor))
    return [descriptor.kind, 0, descriptor.kind === 'wait' ? descriptor.cycles : 0, 0, 0, 0];
  const { kind, start, xCount, xModify, yCount, yModify } = descriptor;
  return [kind, start, xCount, xModify, yCount, yModify];
}

function layersOf({ layers, memories }: DescriptorsReport): { passes: { programs: PortProgram[] }[] }[] {
  const paths = new Map(memories.map(({ role, path }) => [role, path]));
  return layers.map(({ name, lowered, parts, passes }) => ({
    name,
    lowered,
    parts,
    passes: passes.map(({ shape, times, cycles }) => ({
      shape,
      times,
      cycles,
      programs: programsOf(shape).map((program) => ({ path: paths.get(program.role), ...program })),
    })),
  }));
}

export function exportDescriptors({ name, method, streams: sized = [], source }: Report): string {
  if (method?.kind !== 'descriptors' && sized.length === 0)
    fail('export', `${name} has no descriptor programs. Set "schedule = descriptors", or connect streams.`, source);
  const [layers, streams] = [method?.kind === 'descriptors' ? layersOf(method) : [], sized.map(streamPrograms)];
  const owners = [...layers.flatMap(({ passes }) => passes), ...streams];
  const programs = owners.flatMap((owner): { steps: ProgramStep[]; descriptors?: unknown }[] => owner.programs);
  const isUnrolled = programs.reduce((sum, { steps }) => sum + descriptorCount(steps), 0) <= MOST_UNROLLED;
  if (isUnrolled) for (const program of programs) program.descriptors = [...unrolled(program.steps)].map(structOf);
  return `${indented({ name, unrolled: isUnrolled, layers, streams })}\n`;
}

/** JSON in which whatever holds only plain values stands on one line. */
function indented(value: unknown, margin = ''): string {
  const isNested = (item: unknown): item is object => typeof item === 'object' && item !== null;
  if (!isNested(value) || !Object.values(value).some(isNested)) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const lines = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${margin} ${isList ? '' : `${JSON.stringify(key)}: `}${indented(item, `${margin} `)}`);
  return `${isList ? '[' : '{'}\n${lines.join(',\n')}\n${margin}${isList ? ']' : '}'}`;
}
