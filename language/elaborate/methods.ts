import * as ast from '../generated/ast.js';
import type { Hardware } from '../model/hardware.js';
import { METHOD_SETTINGS, SCHEDULES, TASK_SCHEDULES, type Method } from '../model/methods.js';
import { choices, fail } from '../model/problem.js';
import type { Design, Statement } from '../model/study.js';
import type { Workload } from '../model/workload.js';
import type { Instance } from './instance.js';
import { checkCuts, meshOf } from './mesh.js';
import { prefetchOf } from './prefetch.js';
import { programMethodOf } from './program.js';
import { fpgaOf } from './fpga.js';
import { checkNoIdle, serialOf } from './serial.js';
import { transactionsOf } from './transactions.js';
import { slotsOf } from './slots.js';
import { datapathOf } from './datapath.js';
import { dataflowOf } from './dataflow.js';
import { descriptorsOf } from './descriptors.js';
import { Settings, word } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { stagesOf } from './stages.js';
import { isFrame, streamsOf } from './streams.js';
import type { Scope } from './values.js';

export interface Built {
  design: Design;
  root: Instance;
}

/** What a schedule's own part of a study is built from. The hardware is that of the first design. */
export interface MethodSource {
  node: ast.Study;
  settings: Settings;
  scope: Scope;
  hardware: Hardware;
  workload: Workload;
  tree: Statement[];
  /** The study's designs, with a stage's arguments in place of its own. */
  designsWith(call?: ast.Stage): Built[];
}

const BUILDERS: Record<Method['kind'], (source: MethodSource) => Method> = {
  mesh: meshOf,
  prefetch: prefetchOf,
  pipeline: stagesOf,
  dataflow: dataflowOf,
  datapath: datapathOf,
  slots: slotsOf,
  transactions: transactionsOf,
  program: programMethodOf,
  serial: serialOf,
  fpga: fpgaOf,
  streams: streamsOf,
  descriptors: descriptorsOf,
};

/** The schedule to which each kind of block belongs. */
const OWNERS: Partial<Record<string, Method['kind']>> = { Transfers: 'prefetch', Stage: 'pipeline' };

function usualSchedule(isSystem: boolean, hardware?: Hardware): (typeof SCHEDULES)[number] {
  if (hardware?.platform) return 'transactions';
  if (hardware?.fabric) return hardware.fabric.kind;
  if (isSystem) return 'dataflow';
  if (hardware?.mesh) return 'mesh';
  if (hardware?.fpga) return 'fpga';
  if (hardware?.cores?.some(({ cycles, table }) => cycles !== undefined || table)) return 'serial';
  return hardware?.addressing ? 'descriptors' : 'layers';
}

/** The `schedule` setting. Without it, a block of one schedule chooses that, or else the hardware does. */
export function scheduleOf(node: ast.Study, scope: Scope, hardware?: Hardware): (typeof SCHEDULES)[number] {
  const written = new Settings(node.items.filter(ast.isAssignment), scope).one('schedule', word(SCHEDULES));
  const isSystem = Boolean(node.workload.workload.ref?.isSystem);
  const blocks = node.items.filter((item) => OWNERS[item.$type]);
  const isProgram = Boolean(node.workload.workload.ref?.elf);
  const usual = isProgram ? 'program' : isFrame(node) ? 'streams' : usualSchedule(isSystem, hardware);
  const schedule = written ?? OWNERS[blocks.at(0)?.$type ?? ''] ?? usual;
  if (isProgram && schedule !== 'program')
    fail(
      'type',
      `"schedule = ${schedule}" runs no program. Remove it, or make the program a system's task.`,
      spanOf(node.workload),
    );
  const stray = blocks.find((item) => OWNERS[item.$type] !== schedule);
  if (stray)
    fail('type', `This belongs to "schedule = ${OWNERS[stray.$type]}". Set that, or remove it.`, spanOf(stray));
  const placed = node.items.find((item) => ast.isPlacement(item) || ast.isSlot(item));
  if (!TASK_SCHEDULES.includes(schedule) && schedule !== 'streams' && (isSystem || placed))
    fail(
      'type',
      `"schedule = ${schedule}" runs no tasks. ${choices('', TASK_SCHEDULES)}`,
      spanOf(placed ?? node.workload),
    );
  if (schedule !== 'mesh') checkCuts(node);
  if (schedule !== 'serial') checkNoIdle(node, scope);
  return schedule;
}

/** The assignments that are not the schedule's own. */
export function commonSettings(node: ast.Study, schedule: (typeof SCHEDULES)[number]): ast.Assignment[] {
  return node.items.filter(ast.isAssignment).filter(({ target }) => {
    const { text, source } = nameOf(target);
    const owners = Object.entries(METHOD_SETTINGS).flatMap(([kind, own]) => (Object.hasOwn(own, text) ? kind : []));
    if (owners.length > 0 && !owners.includes(schedule))
      fail('type', `${text} belongs to "schedule = ${owners.join('" or "')}". Set that, or remove it.`, source);
    return text !== 'schedule' && owners.length === 0;
  });
}

export function methodOf(kind: Method['kind'], source: Omit<MethodSource, 'settings'>): Method {
  const { node, hardware } = source;
  if ((!node.accelerator && !node.workload.workload.ref?.isSystem) || node.workload.workload.ref?.isKernel)
    fail('incomplete', `"schedule = ${kind}" needs layers and an accelerator. Name both.`, spanOf(node, 'name'));
  const scope = { ...source.scope, clockHz: () => hardware.clockHz };
  return BUILDERS[kind]({ ...source, scope, settings: new Settings(node.items.filter(ast.isAssignment), scope) });
}
