import { applicationOf } from '../../server/engine/transactions/application.js';
import { Placements } from '../../server/engine/transactions/deployment.js';
import { Executions } from '../../server/engine/transactions/execution.js';

const number = (value) => ({ kind: 'number', value });
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

function platformOf({ int, pick, chance }) {
  const policy = () => pick(['roundRobin', 'priority']);
  const buses = times(int(1, 3), (i) => ({
    name: `bus${i}`,
    widthBytes: pick([1, 2, 4]),
    clockDivider: pick([1, 1, 2]),
    burstBytes: pick([3, 8, 100]),
    arbitration: policy(),
    sliceCycles: pick([0, 5, 1000]),
  }));
  const on = () => [pick(buses).name];
  const processors = times(int(1, 3), (i) => ({
    name: `cpu${i}`,
    buses: on(),
    clockDivider: pick([1, 1, 2, 3]),
    cyclesPerUnit: pick([1, 1, 1.4, 3, 0.3]),
    cores: pick([1, 1, 2]),
    scheduling: policy(),
    isPreemptive: chance(0.7),
    sliceCycles: chance(0.4) ? int(2, 15) : Infinity,
    switchCycles: pick([0, 0, 3]),
    wakeCycles: pick([0, 2]),
    idleAfterCycles: int(1, 6),
    busPriority: int(0, 2),
    copyBytes: pick([2, Infinity]),
  }));
  const bridges = buses.slice(1).map(({ name }, i) => ({ buses: [buses[i].name, name], latencyCycles: int(0, 2) }));
  const memories = times(int(1, 2), (i) => ({
    name: `ram${i}`,
    path: `ram${i}`,
    buses: on(),
    bitsPerCycle: pick([16, Infinity]),
    readCycles: int(0, 2),
    writeCycles: int(0, 1),
  }));
  return { processors, buses, bridges, memories };
}

/** Tasks that go round `rounds` times, with channels and signals that mostly balance, on a random platform. */
export function randomDeployment(random, rounds) {
  const { int, pick, chance } = random;
  const bodies = times(int(2, 5), () => []);
  const x = { variable: 'x' };
  const spend = () => ({
    kind: chance(0.15) ? 'delay' : 'execute',
    amount: chance(0.2) ? x : int(1, 14),
    unit: pick(['number', 'cycles']),
  });
  const channels = times(int(1, 5), (i) => {
    const [name, kind, from] = [`c${i}`, pick(['channel', 'channel', 'event', 'request']), int(0, bodies.length - 1)];
    const to = (from + int(1, bodies.length - 1)) % bodies.length;
    const attributes = chance(0.8) ? { width: { kind: 'bits', value: 8 * int(1, 3) } } : {};
    if (kind !== 'request' && chance(0.85)) attributes.capacity = number(int(1, 6));
    if (kind !== 'request' && chance(0.3)) attributes.blocking = { kind: 'name', text: pick(['true', 'false']) };
    if (kind !== 'request' && chance(0.2)) attributes.tokens = number(1);
    const [tokens, option] = [int(1, 9), { channel: name, variables: ['x'], body: [] }];
    if (kind === 'channel') {
      bodies[from].push({ kind: 'write', channel: name, tokens });
      bodies[to].push({ kind: 'read', channel: name, tokens });
    } else {
      bodies[from].push({
        kind: kind === 'event' ? 'notify' : kind,
        channel: name,
        values: [chance(0.5) ? x : int(0, 9)],
      });
      const waiting = bodies[to].find((step) => step.kind === 'wait');
      if (waiting && chance(0.3)) waiting.options.push({ ...option, body: [spend()] });
      else bodies[to].push({ kind: 'wait', options: [option] });
      if (chance(0.2)) bodies[to].push({ kind: 'notified', channel: name, variable: 'x' });
    }
    for (const task of [from, to]) if (chance(0.6)) bodies[task].push(spend());
    return { name, kind, attributes, from: [{ task: `t${from}` }], to: { task: `t${to}` } };
  });
  const tasks = bodies.map((body, i) => {
    if (chance(0.05)) body.push({ kind: 'draw', variable: 'x', low: 0, high: 5 });
    if (chance(0.3)) body.push({ kind: 'for', variable: 'j', count: int(0, 4), body: [spend()] });
    const loop = (count, inner) => [{ kind: 'for', variable: 'i', count, body: inner }];
    const all = [...body, spend()];
    const steps = chance(0.3) ? loop(5, [...loop(Math.ceil(rounds / 5), all), spend()]) : loop(rounds, all);
    const behaviour = { variables: ['x', 'i', 'j'], used: ['x'], steps };
    return { name: `t${i}`, attributes: { priority: number(int(0, 2)) }, behaviour };
  });
  const platform = platformOf(random);
  if (chance(0.2)) pick(tasks).attributes.daemon = { kind: 'name', text: 'true' };
  const pins = channels
    .filter(() => chance(0.4))
    .map(({ name }) => ({ subjects: [{ text: name }], target: { text: pick(platform.memories).name }, via: [] }));
  const application = applicationOf({ system: { tasks, channels, interfaces: [] } }, 1e9, 1);
  const placements = new Placements(application, platform, pins, new Executions({ clockHz: 1e9 }, {}));
  return placements.deploy(placements.options.map(pick));
}
