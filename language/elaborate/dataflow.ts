import type { AstNode } from 'langium';
import * as ast from '../generated/ast.js';
import { actorGraphOf, expandedSize } from '../model/actors.js';
import { DATAFLOW_SETTINGS } from '../model/dataflow.js';
import type { Method } from '../model/methods.js';
import { attempt, fail } from '../model/problem.js';
import { serialCoreOf } from '../model/serial.js';
import type { Name } from '../model/study.js';
import type { MethodSource } from './methods.js';
import { word, wordAmong, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure } from './values.js';

/** A larger expansion takes too long for a keystroke. */
const MOST_QUICK = 6000;

function nameAt(at: AstNode, example: string): Name {
  if (ast.isVariable(at)) return nameOf(at.path);
  fail('type', `This must be a name, as in ${example}.`, spanOf(at));
}

function sequencesOf(at: AstNode): Name[][] {
  const example = '"sequences = [[a, b], [c, d]]"';
  if (!ast.isList(at)) fail('type', `This must be a list, as in ${example}.`, spanOf(at));
  const lists = at.items.every(ast.isList) ? at.items : [at];
  return lists.map(({ items }) => items.map((item) => nameAt(item, example)));
}

const count: Read<number> = (value, at, scope) => {
  const number = asMeasure(value, MEASURES.number, 'processors', at, scope);
  if (Number.isInteger(number) && number >= 1 && number <= 4096) return number;
  fail('range', `processors must be a whole number from 1 to 4,096, but is ${number}.`, spanOf(at));
};

export function dataflowOf({ node, settings, hardware, tree, workload }: MethodSource): Method {
  const item = node.items.find((own) => ast.isPlacement(own) || ast.isSlot(own) || ast.isConstraint(own));
  const stray = item ? spanOf(item) : tree.find(({ kind }) => kind !== 'auto')?.source;
  if (stray) fail('type', 'A dataflow graph has no places or loops. Order it with processors or sequences.', stray);
  const [memory, sequences] = [settings.node('sharedMemory')?.value, settings.node('sequences')?.value];
  const paths = hardware.memories.map(({ path }) => path);
  const clique = settings.one('clique', word(DATAFLOW_SETTINGS.clique));
  // What is wrong with the graph is reported when it is analysed.
  const graph = attempt([], () => actorGraphOf(workload));
  const { firings, arcs } = graph ? expandedSize(graph) : { firings: 0, arcs: 0 };
  const isMapped = serialCoreOf(hardware)?.cycles === undefined && hardware.units.length > 0;
  const needsMapper = isMapped && Boolean(serialCoreOf(hardware) && graph?.actors.some(({ task }) => task?.layer));
  return {
    kind: 'dataflow',
    sharedMemory: memory && wordAmong(nameAt(memory, '"sharedMemory = sram"').text, paths, memory),
    workingMemory: settings.one('workingMemory', word(DATAFLOW_SETTINGS.workingMemory)) ?? 'count',
    processors: settings.one('processors', count),
    sequences: sequences ? sequencesOf(sequences) : [],
    clique,
    searches: clique !== undefined,
    isLong: needsMapper || firings + arcs > (clique ? 100 : MOST_QUICK),
  };
}
