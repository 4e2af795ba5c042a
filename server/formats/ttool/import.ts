// TTool's DIPLODOCUS models: an application (.tml), an architecture (.tarchi) and a mapping (.tmap).
import { basename } from 'node:path';
import { fail } from '../../../language/model/problem.js';
import { indent } from '../../engine/report/mapping-text.js';
import type { TextFile } from '../text-file.js';
import { braced, identifier, notesComment, typeName, type ImportOptions, type Translation } from '../translation.js';
import { linesOf, numberAt, type Line } from './lines.js';
import { isProcessor, paceOf, partsOf, type Node } from './nodes.js';
import { patternOf, SECURITY, stepsOf } from './tasks.js';

interface Link {
  line: Line;
  kind: 'channel' | 'event' | 'request';
  name: string;
  from: string[];
  to: string;
  members: string[];
}

interface Model {
  megahertz: number;
  tasks: Map<string, { head: Line; lines: Line[] }>;
  links: Map<string, Link>;
  nodes: Map<string, Node>;
  maps: Line[];
  priorities: Map<string, number>;
  notes: Set<string>;
}

const USUAL_MEGAHERTZ = 200;
const BRACKETS = /^(END)?TML(SPEC|ARCHI|MAPPING)$/;
/** Declarations that have no counterpart, and what the user is told. */
const LEFT_OUT: [RegExp, string][] = [
  [/^LOSSY(CHANNEL|EVENT|REQUEST)$/, 'Losses: lossy channels, events and requests lose nothing.'],
  [/^(MAPSEC|(CONF|AUTH)CHANNEL)$/, SECURITY],
  [/^MAPCP/, 'Communication patterns: their channels take the plain route, without a DMA.'],
  [/^VCCHANNEL$/, 'Virtual channels.'],
  [/^PRAGMA$/, 'Pragmas.'],
];

function channelOf(line: Line): Link {
  const [, name, type, from, to] =
    /^(\w+)\s+(BRBW|BRNBW|NBRNBW)\s[\d\s]*(?:OUT\s+)?(\w+)\s+(?:IN\s+)?(\w+)$/.exec(line.rest) ??
    line.reject('A channel is written CHANNEL name BRBW width capacity OUT writer IN reader. Correct this one.');
  const members = [`width = ${numberAt(line, 2, 1)} B`];
  if (type === 'BRBW') members.push(`capacity = ${numberAt(line, 3, 1)} B`);
  if (type === 'NBRNBW') members.push('blocking = false');
  return { line, kind: 'channel', name, from: [from], to, members };
}

function signalOf(line: Line): Link {
  if (line.keyword === 'REQUEST') {
    const [, name, tasks] =
      /^(\w+)\s*\(.*\)\s*(\w+(?:\s+\w+)+)$/.exec(line.rest) ??
      line.reject('A request is written REQUEST name() senders receiver. Correct this one.');
    const from = tasks.split(/\s+/);
    return { line, kind: 'request', name, to: from.pop()!, from, members: [] };
  }
  const [, name, type, capacity, from, to] =
    /^(\w+)\s*\(.*\)\s*(?:INF|(NIB|NINB)\s+([1-9]\d*))\s+(\w+)\s+(\w+)$/.exec(line.rest) ??
    line.reject(
      'An event is written EVENT name() INF sender receiver, or with NIB or NINB and a size. Correct this one.',
    );
  const members = [...(type ? [`capacity = ${capacity}`] : []), ...(type === 'NIB' ? ['blocking = true'] : [])];
  return { line, kind: 'event', name, from: [from], to, members };
}

function modelOf(lines: Line[]): Model {
  const empty = { tasks: new Map(), links: new Map(), nodes: new Map(), priorities: new Map() };
  const model: Model = { ...empty, megahertz: USUAL_MEGAHERTZ, maps: [], notes: new Set() };
  let body: Line[] | undefined;
  for (const line of lines) {
    const { keyword, words } = line;
    const declare = <T>(known: Map<string, T>, name: string | undefined, value: T): void => {
      if (!name || known.has(name)) line.reject(`This ${keyword} needs a name of its own. Give it one.`);
      known.set(name, value);
    };
    if (body) {
      body.push(line);
      if (keyword === 'ENDTASK') body = undefined;
    } else if (keyword === 'TASK') declare(model.tasks, words[0], { head: line, lines: (body = []) });
    else if (['CHANNEL', 'EVENT', 'REQUEST'].includes(keyword)) {
      const link = keyword === 'CHANNEL' ? channelOf(line) : signalOf(line);
      declare(model.links, link.name, link);
    } else if (keyword === 'NODE')
      declare(model.nodes, words[1], {
        line,
        kind: words.at(0)?.toUpperCase() ?? '',
        name: words[1],
        settings: new Map(),
        used: new Set(),
      });
    else if (keyword === 'MASTERCLOCKFREQUENCY') model.megahertz = numberAt(line, 0, 1);
    else if (keyword === 'MAP' && words.length === 2) model.maps.push(line);
    else if (keyword === 'SET' && words.length >= 3) {
      // A task may share its name with a node, but only a link has a priority.
      const node = model.nodes.get(words[0]);
      if (words[1] === 'priority' && node?.kind !== 'LINK') model.priorities.set(words[0], numberAt(line, 2));
      else
        (node ?? line.reject(`There is no node ${words[0]}. Declare it first.`)).settings.set(
          words[1].toLowerCase(),
          line,
        );
    } else if (!BRACKETS.test(keyword)) {
      const [, note] =
        LEFT_OUT.find(([pattern]) => pattern.test(keyword)) ??
        line.reject(`"${line.text}" is no declaration that can be imported. Correct or remove it.`);
      model.notes.add(note);
    }
  }
  return model;
}

/** The nodes on which each task and channel is mapped. */
function hostsOf({ maps, nodes, tasks, links }: Model): Map<string, Node[]> {
  const hosts = new Map<string, Node[]>();
  for (const line of maps) {
    const [host, name] = line.words;
    const node = nodes.get(host) ?? line.reject(`There is no node ${host}. Declare it in the .tarchi file.`);
    if (!tasks.has(name) && !links.has(name))
      line.reject(`There is no task or channel ${name}. Declare it in the .tml file.`);
    if (!links.has(name) && !isProcessor(node))
      line.reject(`Tasks on ${node.kind} nodes cannot be imported. Map ${name} on a CPU or an HWA.`);
    hosts.set(name, [...(hosts.get(name) ?? []), node]);
  }
  return hosts;
}

export function importTTool(files: TextFile[], { penalties = false }: ImportOptions): Translation {
  const foreign = files.find(({ path }) => !/\.(tml|tarchi|tmap)$/i.test(path));
  if (foreign) fail('foreign', `${foreign.path} is not one of TTool's files. Import one tool's at a time.`);
  const isMapping = ({ path }: TextFile): number => Number(/\.tmap$/i.test(path));
  const model = modelOf(linesOf(files.toSorted((a, b) => isMapping(a) - isMapping(b))));
  const { tasks, links, nodes, priorities, notes } = model;
  const processors = [...nodes.values()].filter(isProcessor);
  const hosts = hostsOf(model);
  if (tasks.size === 0 || processors.length === 0)
    fail('foreign', 'From TTool, give a .tmap file, or a .tml file with tasks and a .tarchi file with a CPU.');
  const hostOf = (task: string): Node | undefined => hosts.get(task)?.find(isProcessor);

  // All the requests to one task share a queue.
  const all = [...links.values()];
  const requestsTo = (task: string): Link[] => all.filter(({ kind, to }) => kind === 'request' && to === task);
  const mergedOf = (link: Link): Link => (link.kind === 'request' ? requestsTo(link.to)[0] : link);
  const nameOf = ({ name, kind }: Link): string => identifier(tasks.has(name) ? `${name}_${kind}` : name);
  const kept = all.filter((link) => mergedOf(link) === link);
  const channelLines = kept.flatMap((link) => {
    const from = new Set(link.kind === 'request' ? requestsTo(link.to).flatMap((own) => own.from) : link.from);
    const missing = [...from, link.to].find((task) => !tasks.has(task));
    if (missing) link.line.reject(`There is no task ${missing}. Declare it.`);
    const ends = `${[...from].map(identifier).join(', ')} -> ${identifier(link.to)}`;
    return braced(`${link.kind} ${nameOf(link)}: ${ends}`, link.members);
  });
  const channelAt = (line: Line, name = line.words[0]): string =>
    nameOf(mergedOf(links.get(name) ?? line.reject(`"${line.text}" names no channel, event or request. Declare it.`)));
  const patterns = new Set([...tasks.values()].flatMap(({ lines }) => lines.flatMap((line) => patternOf(line) ?? [])));
  const around = {
    channelAt,
    isChannel: (name: string) => links.has(name),
    patterns,
    megahertz: model.megahertz,
    notes,
  };
  const taskLines = [...tasks].flatMap(([name, { head, lines }]) => {
    const request = requestsTo(name).map(nameOf).at(0);
    const steps = stepsOf(head, lines, { ...around, ...paceOf(hostOf(name) ?? processors[0], penalties), request });
    return ['', `task ${identifier(name)} {`, ...indent(steps), '}'];
  });

  const taskPlaces = [...tasks.keys()].flatMap((name) => {
    const [host, priority] = [hostOf(name), priorities.get(name)];
    if ((hosts.get(name)?.length ?? 0) > 1) notes.add(`The other processors of ${name}. It runs on ${host!.name}.`);
    const members = priority ? [`priority = ${priority}`] : [];
    return host ? braced(`place ${identifier(name)} on ${identifier(host.name)}`, members) : [];
  });
  const channelPlaces = kept.flatMap((link) => {
    const named = (...kinds: string[]): string[] =>
      (hosts.get(link.name) ?? []).filter(({ kind }) => kinds.includes(kind)).map(({ name }) => identifier(name));
    const [memory, via] = [named('MEMORY').at(0), named('BUS', 'BRIDGE')];
    if (named('MEMORY').length > 1) notes.add(`The other memories of ${link.name}. It lies in ${memory}.`);
    if (priorities.get(link.name)) notes.add('The priorities of channels.');
    if (memory) return `place ${nameOf(link)} on ${memory}${via.length > 0 ? ` via ${via.join(', ')}` : ''}`;
    const host = hostOf(link.to) ?? processors[0];
    return link.kind === 'channel' ? `place ${nameOf(link)} on ${identifier(host.name)}` : [];
  });

  const parts = [`clock = ${model.megahertz} MHz`, '', ...partsOf(nodes, penalties, notes)];
  const name = typeName(basename(files[0].path).replace(/\.\w+$/, ''));
  const text = (...lines: string[]): string =>
    `${lines
      .join('\n')
      .replace(/ +$/gm, '')
      .replace(/\{\n\n/g, '{\n')}\n`;
  const main = text(
    notesComment(`From TTool${penalties ? ', with penalties' : ''}.`, [...notes]),
    'import "./platform.acc"\n',
    `system ${name}Tasks {`,
    ...indent([...channelLines, ...taskLines]),
    '}\n',
    `mapping ${name}Mapping: ${name}Tasks on ${name}Platform {`,
    ...indent([...taskPlaces, ...channelPlaces]),
    '}',
  );
  const platform = text(
    'import "tilewright/systems/platform.acc"\n',
    `accelerator ${name}Platform {`,
    ...indent(parts),
    '}',
  );
  return { files: new Map(Object.entries({ 'main.map': main, 'platform.acc': platform })), notes: [...notes] };
}
