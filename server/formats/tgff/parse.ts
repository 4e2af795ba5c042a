// The output of Dick, Rhodes and Wolf's TGFF: blocks that hold either a task graph or a table.
import { reject, type TextFile } from '../text-file.js';

export interface TgffGraph {
  name: string;
  period?: number;
  tasks: Map<string, { type: number; line: number; deadline?: number }>;
  arcs: [string, string][];
}

export interface TgffTable {
  name: string;
  /** By type, the values of its first valid version. */
  rows: Map<number, Map<string, number>>;
  columns: string[];
}

export interface Tgff {
  hyperperiod?: number;
  graphs: TgffGraph[];
  tables: TgffTable[];
  softDeadlines: number;
}

interface Line {
  words: string[];
  line: number;
  isComment: boolean;
}

function numberAt(file: TextFile, { words, line }: Line, index: number): number {
  const value = Number(words.at(index));
  if (value >= 0 && value < Infinity) return value;
  reject(
    file,
    line,
    `Expected a number that is not negative, but found ${words.at(index) ?? 'nothing'}. Correct the line.`,
  );
}

function graphOf(file: TextFile, name: string, lines: Line[]): TgffGraph {
  const graph: TgffGraph = { name, tasks: new Map(), arcs: [] };
  const after = ({ words, line }: Line, keyword: string): number => {
    const index = words.findIndex((word, i) => i > 1 && i % 2 === 0 && word.toUpperCase() === keyword);
    return index > 0 && index + 1 < words.length
      ? index + 1
      : reject(file, line, `${words[0]} needs ${keyword} and a value. Add them.`);
  };
  const taskAt = (own: Line, keyword: string): string => {
    const task = own.words[after(own, keyword)];
    return graph.tasks.has(task) ? task : reject(file, own.line, `There is no TASK ${task} above. Declare it first.`);
  };
  for (const own of lines.filter(({ isComment }) => !isComment)) {
    const [{ words, line }, keyword] = [own, own.words[0].toUpperCase()];
    if (keyword === 'PERIOD') graph.period = numberAt(file, own, 1);
    else if (keyword === 'ARC') graph.arcs.push([taskAt(own, 'FROM'), taskAt(own, 'TO')]);
    else if (keyword === 'TASK') {
      if (graph.tasks.has(words[1])) reject(file, line, `There are two tasks ${words[1]}. Rename one.`);
      graph.tasks.set(words[1], { type: numberAt(file, own, after(own, 'TYPE')), line });
    } else if (keyword === 'HARD_DEADLINE') {
      const task = graph.tasks.get(taskAt(own, 'ON'))!;
      task.deadline = Math.min(task.deadline ?? Infinity, numberAt(file, own, after(own, 'AT')));
    } else if (keyword !== 'SOFT_DEADLINE' && keyword !== 'APERIODIC')
      reject(file, line, `A graph has PERIOD, TASK, ARC and deadlines, but not ${words[0]}. Remove the line.`);
  }
  return graph;
}

/** The columns are named by a comment that starts with `type`. What stands above it is about the table as a whole. */
function tableOf(file: TextFile, name: string, lines: Line[]): TgffTable {
  const head = lines.findIndex(({ isComment, words }) => isComment && words[0] === 'type');
  const table: TgffTable = { name, rows: new Map(), columns: lines[head]?.words ?? [] };
  for (const own of head < 0 ? [] : lines.slice(head).filter(({ isComment }) => !isComment)) {
    if (own.words.length !== table.columns.length)
      reject(
        file,
        own.line,
        `This row has ${own.words.length} values for ${table.columns.length} columns. Give one each.`,
      );
    const row = new Map(table.columns.map((column, i) => [column, numberAt(file, own, i)]));
    if (row.get('valid') !== 0 && !table.rows.has(row.get('type')!)) table.rows.set(row.get('type')!, row);
  }
  return table;
}

export function parseTgff(file: TextFile): Tgff {
  const tgff: Tgff = { graphs: [], tables: [], softDeadlines: 0 };
  let block: { name: string; line: number; lines: Line[] } | undefined;
  for (const [i, raw] of file.text.split('\n').entries()) {
    const isComment = raw.trimStart().startsWith('#');
    const words = (isComment ? raw.replace('#', '') : raw.split('#')[0]).match(/[{}]|[^\s{}]+/g) ?? [];
    const own = { words, line: i + 1, isComment };
    if (words.length === 0 || (isComment && !block)) continue;
    if (block && !isComment && words[0] === '}') {
      const isGraph = block.lines.some((line) => !line.isComment && line.words[0].toUpperCase() === 'TASK');
      if (isGraph) tgff.graphs.push(graphOf(file, block.name, block.lines));
      else tgff.tables.push(tableOf(file, block.name, block.lines));
      block = undefined;
    } else if (block) {
      if (!isComment && words[0]!.startsWith('@')) break;
      if (words[0] === 'SOFT_DEADLINE') tgff.softDeadlines++;
      block.lines.push(own);
    } else if (!words[0]!.startsWith('@'))
      reject(file, own.line, 'Expected a block, such as "@TASK_GRAPH 0 {". Remove this line.');
    else if (words.at(-1) === '{') block = { name: words.slice(0, -1).join(' ').slice(1), line: own.line, lines: [] };
    else if (words[0] === '@HYPERPERIOD') tgff.hyperperiod = numberAt(file, own, 1);
  }
  if (block) reject(file, block.line, `@${block.name} is not closed. Add "}".`);
  if (tgff.graphs.length === 0)
    reject(file, 1, 'The file has no block with a TASK. Give the .tgff file that TGFF writes.');
  return tgff;
}
