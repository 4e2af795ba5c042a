import { product } from '../../../language/model/arithmetic.js';
import { axisSize, instanceCount, type Hardware } from '../../../language/model/hardware.js';
import type { Tensor } from '../../../language/model/workload.js';
import { isGroup, nestsOf, type Part } from '../../engine/fusion/group.js';
import type { Report } from '../../engine/report/report.js';
import { layoutOf, type Layout, type Store } from '../../engine/simulate/layout.js';
import { fanInOf } from '../../engine/simulate/naive.js';
import { groupLines } from './groups.js';
import { HARNESS } from './harness.js';
import { addressLines, layerLines, naiveLines, type Scope } from './layers.js';
import { PLANNER } from './planner.js';
import { RUNTIME } from './runtime.js';
import { comment, fields, inComment, indented, listed, Names, quoted, scope } from './text.js';

type Heading = Pick<Report, 'name' | 'workload' | 'accelerator' | 'mapping'>;

function headLines({ name, workload, accelerator, mapping }: Heading, layouts: Layout[]): string[] {
  const runners = layouts.flatMap((layout) => layout.runners);
  const most = (sizes: number[]): number => sizes.reduce((a, b) => Math.max(a, b), 1);
  const sizes = {
    RANKS: most(runners.map(({ nest }) => nest.layer.ranks.length)),
    OPERANDS: most(runners.map(({ chains }) => chains.length)),
    LEVELS: most(runners.flatMap(({ chains }) => chains.map(({ length }) => length))),
    AXES: most([runners[0].nest.hardware.axes.length]),
  };
  const about = [
    `${name}: ${workload} on ${accelerator}, exported by Tilewright.`,
    '',
    '  cc -std=c99 -O2 FILE.c -lm && ./a.out',
    '',
    'Each layer or fused group runs on made-up inputs, and its results are compared with those of plain loops. The schedule',
    'runs twice. A rehearsal finds what a compiler would: how large each buffer is, and when each element can leave it.',
    'Then values move through those buffers, and each access is counted. The exit status is 1 if a result differs.',
    '',
    'The machinery comes first. The mapping starts at "The mapping", and is this:',
    '',
    ...indented(mapping.trimEnd().split('\n')),
  ];
  return [
    '/*',
    ...about.map((line) => ` * ${inComment(line)}`.trimEnd()),
    ' */',
    ...['math', 'stdio', 'stdlib', 'string'].map((header) => `#include <${header}.h>`),
    '',
    `enum { ${Object.entries(sizes)
      .map(([size, value]) => `${size} = ${value}`)
      .join(', ')} };`,
  ];
}

function keepLine(
  { tensor, memory, shared, isBackup }: Store,
  hardware: Hardware,
  counter: number,
  within: Scope,
): string {
  const strides = hardware.axes.map(({ name }) => {
    const at = memory.axes.indexOf(name);
    return at < 0 ? 0 : product(memory.axes.slice(at + 1).map((axis) => axisSize(hardware, axis)));
  });
  return listed(
    fields({
      tensor: `&${within.tensor(tensor)}`,
      counters: `&counters[${counter}]`,
      instances: instanceCount(hardware, memory),
      strides: memory.axes.length > 0 && listed(strides),
      multicasts: memory.multicast,
      is_rolling: shared?.rolling,
      is_backup: isBackup,
    }),
  );
}

/** One layer or group: its tensors, keeps and loops, and a function that checks it. */
function partLines(part: Part, layout: Layout, names: Names, counterOf: (store: Store) => number): string[] {
  const { runners, stores, results } = layout;
  const nests = nestsOf(part);
  const tensors = [...new Set(nests.flatMap(({ operands }) => operands.map(({ tensor }) => tensor)))];
  const identifiers = new Map(tensors.map((tensor) => [tensor, names.of('tensor', {}, tensor.name)]));
  const within: Scope = {
    names,
    tensor: (tensor) => identifiers.get(tensor)!,
    keep: (store) => names.of('keep', store, `${store.tensor.name}_in_${store.memory.path}`),
    isFused: isGroup(part),
  };
  const tensorLine = (tensor: Tensor): string => {
    const maker = nests.findLast(({ operands }) => operands.at(-1)!.tensor === tensor);
    const own = fields({
      name: quoted(tensor.name),
      size: product(tensor.shape),
      fan_in: fanInOf(tensor),
      is_made: Boolean(maker),
      is_result: results.includes(tensor),
      is_max: maker?.layer.formula.combine === 'max',
    });
    return `static Tensor ${within.tensor(tensor)} = ${listed(own)};`;
  };
  const { layer } = nests.at(-1)!;
  const [naive, whole, check] = ['naive', 'schedule', 'part'].map((kind) => names.of(kind, part, layer.name));
  const fused = isGroup(part) ? groupLines(part, layout, within) : undefined;
  const self = names.of('layer', layer, layer.name);
  const ended = (items: string[]): string => listed([...items.map((item) => `&${item}`), 'NULL']);
  return [
    comment(`---- ${nests.map((nest) => nest.layer.name).join(', ')} ----`),
    '',
    ...tensors.map(tensorLine),
    ...stores.map(
      (store) => `static Keep ${within.keep(store)} = ${keepLine(store, part.hardware, counterOf(store), within)};`,
    ),
    '',
    ...runners.flatMap((runner) => [...layerLines(runner, within), '']),
    ...(fused?.lines ??
      scope(`static void ${whole}(void)`, [`const Piece piece = whole_of(&${self});`, `${self}.run(&piece);`])),
    '',
    ...scope(
      `static void ${naive}(void)`,
      runners.flatMap((runner) => (runner.online === 'rescale' ? [] : naiveLines(runner, within))),
    ),
    '',
    ...scope(`static void ${check}(void)`, [
      `Tensor *tensors[] = ${ended(tensors.map(within.tensor))};`,
      `Keep *keeps[] = ${ended(stores.map(within.keep))};`,
      ...(fused ? [fused.planning] : []),
      `check(tensors, keeps, ${naive}, ${fused ? 'run_plan' : whole});`,
    ]),
    '',
  ];
}

/** A C99 program that runs a mapping's layers and groups, counts their accesses and checks their results. */
export function exportC(heading: Heading, parts: readonly Part[]): string {
  const [names, layouts, { memories }] = [new Names(), parts.map(layoutOf), parts[0].hardware];
  const stores = layouts.flatMap((layout) => layout.stores);
  const keyOf = ({ memory, tensor }: Store): string =>
    `.memory = ${quoted(memory.path)}, .tensor = ${quoted(tensor.name)}`;
  const counters = [
    ...new Set(memories.flatMap((memory) => stores.filter((store) => store.memory.path === memory.path).map(keyOf))),
  ];
  const places = new Map(counters.map((key, i) => [key, i]));
  const lines = [
    ...headLines(heading, layouts),
    RUNTIME.trimEnd(),
    HARNESS.trimEnd(),
    ...(parts.some(isGroup) ? [PLANNER.trimEnd()] : []),
    '',
    '/* ======== The mapping ======== */',
    '',
    'static Counters counters[] = {',
    ...indented(counters.map((key) => `{${key}},`)),
    '};',
    '',
    ...[...new Set(stores.map(({ tensor }) => tensor))].flatMap((tensor) => addressLines(tensor, names)),
    '',
    ...parts.flatMap((part, i) => partLines(part, layouts[i], names, (store) => places.get(keyOf(store))!)),
    ...scope('int main(void)', [
      ...parts.map((part) => `${names.of('part', part, '')}();`),
      `return report(counters, ${counters.length});`,
    ]),
  ];
  return `${lines.join('\n')}\n`;
}
