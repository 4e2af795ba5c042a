import { choices } from '../../../language/model/problem.js';
import { typeName } from '../translation.js';
import type { Tag } from '../xml.js';
import { block, keyed, member, namer, type Systems } from './lines.js';

/** SDF3 takes the last of the processors that are marked as the default. */
function processorOf(properties?: Tag): Tag | undefined {
  const all = properties?.children('processor') ?? [];
  return all.findLast((own) => own.optional('default') === 'true') ?? all.at(0);
}

const sized = (tag: Tag | undefined, attribute: string): string | undefined =>
  tag && `${tag.whole(attribute, 0)} * sizeUnit`;

export function readSdf3(root: Tag): Systems {
  const type = root.optional('type') ?? 'sdf';
  if (type !== 'sdf') root.reject(`This graph is of the type ${type}. Only sdf, with fixed rates, can be imported.`);
  const application = root.child('applicationGraph');
  const [graph, properties] = [application.child('sdf'), application.find('sdfProperties')];
  const [actors, channels] = ['actor', 'channel'].map((kind) => keyed(graph.children(kind), 'name'));
  if (actors.size === 0) graph.reject('The graph has no actors. Add one.');
  const [ofActors, ofChannels] = Object.entries({ actor: actors, channel: channels }).map(([kind, known]) => {
    const found = keyed(properties?.children(`${kind}Properties`) ?? [], kind);
    for (const [name, tag] of found)
      if (!known.has(name)) tag.reject(`There is no ${kind} ${name}. ${choices(name, known.keys())}`);
    return found;
  });
  const fresh = namer();
  const names = new Map([...actors.keys()].map((name) => [name, fresh(name)]));
  const states = [...actors.keys()].map((name) => processorOf(ofActors.get(name))?.find('memory', 'stateSize'));
  const tasks = [...names].map(([name, own], i) => {
    const time = processorOf(ofActors.get(name))?.find('executionTime')?.whole('time', 0);
    return member(`task ${own}`, { time: time && `${time} cycles`, memory: sized(states[i], 'max') });
  });
  const links = [...channels].map(([name, channel]) => {
    const [from, to] = Object.entries({ src: 'out', dst: 'in' }).map(([end, direction]) => {
      const [actor, port] = [channel.attribute(`${end}Actor`), channel.attribute(`${end}Port`)];
      const tag = actors.get(actor) ?? channel.reject(`There is no actor ${actor}. ${choices(actor, actors.keys())}`);
      const ports = tag.children('port').filter((own) => own.attribute('type') === direction);
      const found = ports.find((own) => own.attribute('name') === port);
      if (!found) return channel.reject(`${actor} has no ${direction} port ${port}. Declare it.`);
      return { name: names.get(actor)!, rate: found.whole('rate', 1) };
    });
    return member(`channel ${fresh(name)}: ${from.name} -> ${to.name}`, {
      produces: from.rate > 1 ? from.rate : undefined,
      consumes: to.rate > 1 ? to.rate : undefined,
      tokens: channel.optional('initialTokens') && channel.whole('initialTokens', 0),
      width: sized(ofChannels.get(name)?.find('tokenSize'), 'sz') ?? 'sizeUnit',
    });
  });
  const top = `${typeName(graph.optional('name') ?? application.optional('name') ?? 'Sdf')}Graph`;
  const notes = [
    'The unit of sizes, which the file does not state. They count as bytes; for bits, set sizeUnit to 1 bit.',
    [...ofActors.values()].some((own) => own.children('processor').length > 1) &&
      'Times on other processors than the last that is marked as the default.',
    [...ofChannels.values()].some((own) => ['bufferSize', 'bandwidth', 'latency'].some((name) => own.find(name))) &&
      "The channels' buffer sizes, bandwidths and latencies. Bound a channel with capacity.",
    Boolean(properties?.find('graphProperties', 'timeConstraints')) && 'The constraint on throughput.',
    Boolean(root.find('architectureGraph') ?? root.find('mapping')) && 'The architecture and the mapping.',
  ];
  return {
    texts: [block(`system ${top}(sizeUnit = 1 B)`, tasks, links)],
    top,
    settings: states.some(Boolean)
      ? ["// Remove this line to count the actors' states.", 'workingMemory = ignore']
      : [],
    notes: notes.filter((note) => note !== false),
  };
}
