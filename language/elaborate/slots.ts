import * as ast from '../generated/ast.js';
import type { Method } from '../model/methods.js';
import { fail } from '../model/problem.js';
import { isStated } from '../model/serial.js';
import { SLOTS_SETTINGS, type Slotted, type WrittenTask } from '../model/slots.js';
import type { Name } from '../model/study.js';
import { flatGraph, taskGraphOf } from '../model/tasks.js';
import type { MethodSource } from './methods.js';
import { word } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { asWhole, evaluate, type Scope } from './values.js';

/** With more tasks than this, or a budget of its own, a search is too long for a keystroke. */
const MOST_AT_ONCE = { slots: 20, datapath: 12 };

function placeName(place: ast.Place, scope: Scope): Name {
  const parts = place.selectors.map(({ part, indices, words }) => {
    if (words) fail('type', 'A task takes one instance. Remove this count.', spanOf(words));
    const numbers = indices.map((index) => asWhole(evaluate(index, scope), 0, 'An index', index, scope));
    return numbers.length > 0 ? `${part}[${numbers.join(', ')}]` : part;
  });
  return { text: parts.join('.'), source: spanOf(place) };
}

export function placedTasks({ subjects, target, route, settings }: ast.Placement, scope: Scope): WrittenTask[] {
  if (settings.length > 0) fail('type', 'Nothing uses this here. Set it on the task.', spanOf(settings[0]));
  const [unit, ...via] = [target, ...route].map((place) => placeName(place, scope));
  return subjects.map((subject) => ({ task: nameOf(subject), unit, via }));
}

export function slottedOf(kind: 'slots' | 'datapath', source: MethodSource): Slotted & { isLong: boolean } {
  const { node, settings, scope, hardware, tree, workload } = source;
  if (hardware.fabric?.kind !== kind) {
    const [type, file] = kind === 'slots' ? ['Reconfigurable', 'reconfigurable'] : ['Datapath', 'datapath'];
    const message = `"schedule = ${kind}" needs a ${type}, but ${hardware.name} has none. Declare one, from "tilewright/systems/${file}.acc".`;
    fail('incomplete', message, spanOf(node.accelerator ?? node.workload));
  }
  const constraint = node.items.find((item) => ast.isConstraint(item) || ast.isKeep(item));
  const stray = constraint ? spanOf(constraint) : tree.find((own) => own.kind !== 'auto' || own.layer)?.source;
  if (stray) fail('type', 'Each task runs whole, in one slot. Remove this, or write "slot { … }" or "auto".', stray);
  const slots = node.items.filter(ast.isSlot).map((slot) => {
    const placed = slot.placements.flatMap((placement) => placedTasks(placement, scope));
    const tasks = [...placed, ...slot.tasks.map((path) => ({ task: nameOf(path), via: [] }))];
    if (tasks.length === 0) fail('empty', 'This slot has no tasks. List some, or remove it.', spanOf(slot));
    return { tasks, source: spanOf(slot) };
  });
  const periods = settings.one('periods', (value, at) => asWhole(value, 1, 'periods', at, scope)) ?? 1;
  const isOpen = slots.length === 0 || tree.length > 0;
  const { tasks } = flatGraph(taskGraphOf(workload));
  const isMapped = tasks.some(({ layer }) => layer) && (hardware.cores ?? []).some((core) => !isStated(core));
  const isLarge = tasks.length * periods > MOST_AT_ONCE[kind] || settings.node('budget') !== undefined;
  return { periods, slots, isOpen, isLong: isMapped || (isOpen && isLarge) };
}

export function slotsOf(source: MethodSource): Method {
  const slotted = slottedOf('slots', source);
  const placed =
    source.node.items.find(ast.isPlacement) ?? source.node.items.filter(ast.isSlot).flatMap((own) => own.placements)[0];
  if (placed)
    fail(
      'type',
      'A reconfigurable device has no units to choose. List the task, as in "slot { a, b }".',
      spanOf(placed),
    );
  const search = source.settings.one('search', word(SLOTS_SETTINGS.search)) ?? 'exact';
  return { kind: 'slots', search, ...slotted, searches: slotted.isOpen };
}
