// The body of a TML task as steps.
import { significant } from '../../../language/model/figures.js';
import { indent } from '../../engine/report/mapping-text.js';
import { conditionText, parseAll, termText, type Tree } from './expressions.js';
import { numberAt, type Line } from './lines.js';

export interface Surroundings {
  /** The name that a channel, an event or a request has been given. */
  channelAt(line: Line, name?: string): string;
  /** The request that starts the task. */
  request?: string;
  /** Of the processor: its cycles for a unit of EXECI and of EXECC, and the master clock's for one of its own. */
  execiTime: number;
  execcTime: number;
  cyclesPerOwn: number;
  megahertz: number;
  /** Whether there is a channel of this name. */
  isChannel(name: string): boolean;
  /** The names of the security patterns, which may end a READ or a WRITE. */
  patterns: Set<string>;
  notes: Set<string>;
}

const MOST_DEPTH = 50;
const MICROSECONDS: Record<string, string> = { ns: ' / 1000', us: '', ms: ' * 1000', s: ' * 1000000' };
const DRAWN = `TTool's random values. Ours follow the "seed" setting, and include the upper end of a range.`;
export const SECURITY = 'Security: its keys, patterns and properties. An EXECC keeps its time.';

/** An EXECC may go on with the name of a security pattern and its kind. */
export const patternOf = ({ keyword, words }: Line): string | undefined =>
  keyword === 'EXECC' && words.length > 3 && /^(AE|SE|MAC|NONCE|HASH|ADV)$/.test(words[2]) ? words[1] : undefined;

const grouped = (term: string): string => (/^\w+$/.test(term) ? term : `(${term})`);

const block = (head: string, body: string[]): string[] => [`${head} {`, ...indent(body), '}'];
const call = (head: string, operands: string[]): string =>
  operands.length > 0 ? `${head}(${operands.join(', ')})` : head;

function chain(cases: { condition?: string; body: string[] }[]): string[] {
  const lines = cases.flatMap(({ condition, body }, i) => [
    `${i > 0 ? '} else ' : ''}${condition ? `if ${condition} ` : ''}{`,
    ...indent(body),
  ]);
  return lines.length > 0 ? [...lines, '}'] : [];
}

class TaskReader {
  private readonly mentioned = new Set<string>();
  private readonly initial = new Map<string, string>();
  /** The variables that steps have set so far, with repeats. */
  private readonly assigned: string[] = [];
  private depth = 0;
  private isDaemon = false;

  constructor(
    private readonly lines: Line[],
    private readonly around: Surroundings,
  ) {}

  read(head: Line): string[] {
    const { request } = this.around;
    const [body] = this.until(head, 'ENDTASK');
    const last = [1, 2, 3].findLast((i) => this.mentioned.has(`arg${i}__req`)) ?? 0;
    const received = Array.from({ length: last }, (_, i) => `arg${i + 1}__req`);
    const firsts = [...this.mentioned].flatMap((name) => {
      const value = this.initial.get(name) ?? '0';
      return value !== '0' || !this.assigned.includes(name) ? `set ${name} = ${value}` : [];
    });
    const steps = request ? block('loop', [call(`wait ${request}`, received), ...body]) : body;
    return [
      ...(this.isDaemon ? ['daemon = true'] : []),
      ...(steps.length > 0 ? [...firsts, ...steps] : ['execute(0)']),
    ];
  }

  /** The steps up to one of these words, and the line that has it. */
  private until(head: Line, ...ends: string[]): [string[], Line] {
    if (++this.depth > MOST_DEPTH) head.reject(`Blocks are nested more than ${MOST_DEPTH} deep. Flatten them.`);
    const steps: string[] = [];
    for (;;) {
      const line = this.lines.shift() ?? head.reject(`This ${head.keyword} has no ${ends.at(-1)}. Add one.`);
      if (ends.includes(line.keyword) && !line.rest.startsWith('=')) {
        this.depth--;
        return [steps, line];
      }
      steps.push(...this.step(line));
    }
  }

  private trees(line: Line, text: string, least: number, most = least, names = this.mentioned): Tree[] {
    const trees = parseAll(text, line, names);
    if (trees.length >= least && trees.length <= most) return trees;
    return line.reject(`"${line.text}" has too ${trees.length < least ? 'few' : 'many'} values. Correct it.`);
  }

  private variables(line: Line, words: string[]): string[] {
    if (!words.every((word) => /^[A-Za-z_]\w*$/.test(word))) line.reject(`"${line.text}" needs names of variables.`);
    this.assigned.push(...words);
    return words;
  }

  /** An amount, or one drawn between two. */
  private amount(line: Line, text: string, step: (term: string) => string): string[] {
    const [low, high] = this.trees(line, text, 1, 2).map(termText);
    return high && high !== low ? [this.draw('drawn__', low, high), step('drawn__')] : [step(low)];
  }

  private draw(variable: string, low: string, high: string): string {
    this.around.notes.add(DRAWN);
    return `draw ${variable}(${low}, ${high})`;
  }

  /** Units of EXECC are whole units of EXECI if they can be, and else a time. */
  private custom(line: Line): string[] {
    const { execiTime, execcTime, cyclesPerOwn, notes } = this.around;
    if (patternOf(line)) notes.add(SECURITY);
    return this.amount(line, patternOf(line) ? line.words[0] : line.rest, (term) => {
      if (execcTime === execiTime) return `execute(${term})`;
      if (execcTime % execiTime === 0) return `execute(${grouped(term)} * ${execcTime / execiTime})`;
      return `execute(floor(${grouped(term)} * ${significant(execcTime * cyclesPerOwn, 12)} + 0.5) * 1 cycle)`;
    });
  }

  /** TTool counts whole cycles of the master clock. An active delay executes as many units, and a sleep one after it. */
  private delay(line: Line): string[] {
    const [, text, unit, active] =
      /^(.+?)\s+(ns|us|ms|s)(\s+isActiveDelay(?!\s+false))?\b/.exec(line.rest) ??
      line.reject('A delay needs a unit: ns, us, ms or s. Add one.');
    const { megahertz } = this.around;
    const steps = this.amount(line, text, (term) => {
      const isWhole = /^[1-9]\d*$/.test(term) && (unit !== 'ns' || (Number(term) * megahertz) % 1000 === 0);
      const exact = `${grouped(term)} * ${megahertz}${MICROSECONDS[unit]}`;
      const cycles = isWhole ? exact : `max(1, floor(${exact}))`;
      return active ? `execute(${cycles})` : `delay(${isWhole ? `${term} ${unit}` : `${cycles} * 1 cycle`})`;
    });
    return active ? steps : [...steps, 'execute(1)'];
  }

  /** A WRITE may name several channels. */
  private transfer(line: Line): string[] {
    const { channelAt, isChannel, patterns } = this.around;
    const words = line.words.length > 2 && patterns.has(line.words.at(-1)!) ? line.words.slice(0, -1) : line.words;
    let count = 1;
    while (line.keyword === 'WRITE' && count < words.length - 1 && isChannel(words[count])) count++;
    const tokens = termText(this.trees(line, words.slice(count).join(' '), 1)[0]);
    if (count > 1) this.around.notes.add('Multicast: a WRITE to several channels writes them one after another.');
    return words.slice(0, count).map((name) => `${line.keyword.toLowerCase()} ${channelAt(line, name)}(${tokens})`);
  }

  /** It draws until each part has run. */
  private shuffled(line: Line): string[] {
    const flagOf = (i: number): string => `left__${this.depth}_${i + 1}`;
    const parts = this.cases(line, 'SEQ').map(([, body], i) => ({
      condition: `drawn__ == ${i + 1} and ${flagOf(i)}`,
      body: [`set ${flagOf(i)} = 0`, ...body],
    }));
    const flags = parts.map((_, i) => flagOf(i));
    return [
      ...flags.map((flag) => `set ${flag} = 1`),
      ...block(`while ${flags.join(' or ')}`, [this.draw('drawn__', '1', `${parts.length}`), ...chain(parts)]),
    ];
  }

  private assignment(line: Line, text: string): string[] {
    const [, name, value] = /^\s*([A-Za-z_]\w*)\s*=(?!=)(.*)$/.exec(text) ?? [];
    if (!name && text.trim()) line.reject(`"${text}" is no step of TML that can be imported. Correct or remove it.`);
    if (!name || name === value.trim()) return [];
    return [`set ${this.variables(line, [name])[0]} = ${termText(this.trees(line, value, 1)[0])}`];
  }

  /** A plain count becomes `for`, whose periods can be skipped, and TTool's idiom for ever becomes `loop`. */
  private loop(line: Line): string[] {
    const parts = /^\((.*);(.*);(.*)\)$/.exec(line.rest) ?? line.reject('A loop is written FOR(i=0; i<n; i=i+1).');
    const [start, test, step] = parts.slice(1).map((part) => part.trim());
    const [counter, first] = start.replace(/\s/g, '').split('=');
    const [before, names] = [this.assigned.length, new Set<string>()];
    const [body] = this.until(line, 'ENDFOR');
    const [tree = '1'] = this.trees(line, test, 0, 1, names);
    const isSteady = !this.assigned.slice(before).some((name) => names.has(name));
    const isCount =
      isSteady && first === '0' && typeof tree !== 'string' && tree.operator === '<' && tree.left === counter;
    const [bound, next] = [isCount ? termText(tree.right) : '', step.replace(/\s/g, '')];
    for (const name of names) this.mentioned.add(name);
    if (isCount && next === `${counter}=${counter}+1` && !bound.split(/\W/).includes(counter))
      return block(`for ${this.variables(line, [counter])[0]} < ${bound}`, body);
    const isEndless = tree === '1' || (Number(bound) > 0 && [`${counter}=${counter}`, `${counter}=0`].includes(next));
    const head = isEndless ? 'loop' : `while ${conditionText(tree)}`;
    return [...this.assignment(line, start), ...block(head, [...body, ...this.assignment(line, step)])];
  }

  private decision(line: Line): string[] {
    const cases = [];
    for (let head = line; head.keyword !== 'ENDIF';) {
      const condition = head.keyword === 'ELSE' ? undefined : conditionText(this.trees(head, head.rest, 1)[0]);
      const [body, next] = this.until(line, ...(condition ? ['ORIF', 'ELSE', 'ENDIF'] : ['ENDIF']));
      cases.push({ condition, body });
      head = next;
    }
    if (cases.filter(({ condition }) => condition).length > 1)
      this.around.notes.add('The random choice among true branches of an IF. The first is taken.');
    return chain(cases);
  }

  private cases(line: Line, keyword: string): [Line, string[]][] {
    const cases: [Line, string[]][] = [];
    for (;;) {
      const [stray, head] = this.until(line, keyword, `END${line.keyword}`);
      if (stray.length > 0) head.reject(`The steps before this belong in a ${keyword}. Move them.`);
      if (head.keyword !== keyword) return cases.length > 0 ? cases : line.reject(`This has no ${keyword}. Add one.`);
      cases.push([head, this.until(head, `END${keyword}`)[0]]);
    }
  }

  private step(line: Line): string[] {
    const { keyword, words, rest } = line;
    const { channelAt, notes } = this.around;
    const operands = words.slice(1).join(' ');
    const awaited = (own: Line, verb = 'wait'): string =>
      call(`${verb} ${channelAt(own)}`, this.variables(own, own.words.slice(1)));
    switch (rest.startsWith('=') ? '' : keyword) {
      case 'DAEMON':
        this.isDaemon = true;
        return [];
      case 'TASKOP':
        return [];
      case 'INT':
      case 'NAT':
      case 'BOOL': {
        const [name, value = '0'] = rest.split(/\s*=\s*/);
        this.initial.set(name, termText(this.trees(line, value, 1)[0]));
        return [];
      }
      case 'EXECI':
        return this.amount(line, rest, (term) => `execute(${term})`);
      case 'EXECC':
        return this.custom(line);
      case 'DELAY':
        return this.delay(line);
      case 'READ':
      case 'WRITE':
        return this.transfer(line);
      case 'NOTIFY':
      case 'NOTIFYREQUEST':
      case 'REQUEST': {
        const head = `${keyword === 'NOTIFY' ? 'notify' : 'request'} ${channelAt(line)}`;
        return [call(head, this.trees(line, operands, 0, 3).map(termText))];
      }
      case 'WAIT':
      case 'NOTIFIED':
        return [awaited(line, keyword.toLowerCase())];
      case 'RANDOM': {
        if (numberAt(line, 0) > 0) notes.add("RANDOM's distribution: it draws uniformly.");
        const [low, high] = this.trees(line, words.slice(2).join(' '), 2).map(termText);
        return [this.draw(this.variables(line, [words[1]])[0], low, high)];
      }
      case 'FOR':
        return this.loop(line);
      case 'IF':
        return this.decision(line);
      case 'SELECTEVT':
        return block(
          'select',
          this.cases(line, 'CASE').flatMap(([head, body]) => block(awaited(head), body)),
        );
      case 'RAND': {
        let total = 0;
        const cases = this.cases(line, 'CASERAND').map(([head, body]) => ({
          condition: `drawn__ < ${(total += numberAt(head, 0))}`,
          body,
        }));
        return [this.draw('drawn__', '0', `${Math.max(0, total - 1)}`), ...chain(cases)];
      }
      case 'RANDOMSEQ':
        return this.shuffled(line);
      default:
        return this.assignment(line, line.text);
    }
  }
}

/** `lines` are those after `head`, to the end of the task. */
export const stepsOf = (head: Line, lines: Line[], around: Surroundings): string[] =>
  new TaskReader([...lines], around).read(head);
