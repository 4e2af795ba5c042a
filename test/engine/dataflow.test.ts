import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { actorGraphOf } from '../../language/model/actors.js';
import { attempt } from '../../language/model/problem.js';
import { allocationFaults } from '../../server/engine/dataflow/allocation-check.js';
import { CLIQUE_SEARCHES, neighbourhoodCosts, removals } from '../../server/engine/dataflow/cliques.js';
import { Exclusions } from '../../server/engine/dataflow/exclusion.js';
import { expand, precedenceOf } from '../../server/engine/dataflow/expansion.js';
import { dataflowScheduler } from '../../server/engine/dataflow/study.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { inspectSystem } from '../../server/engine/report/system-inspection.js';
import { Budget } from '../../server/engine/search/budget.js';
import { seeded } from '../../server/engine/search/random.js';
import { importSdf } from '../../server/formats/sdf/import.js';
import { graphWith, randomDataflow } from '../support/dataflow.js';
import { ROOT } from '../support/folders.js';
import { explore, problemsOf, reportOf, studyOf } from '../support/one-project.js';

const EXAMPLE = readFileSync(join(ROOT, 'examples/systems/dataflow-memory.map'), 'utf8');
const example = (body = '', on = '') =>
  `${EXAMPLE.slice(0, EXAMPLE.indexOf('// Try'))} mapping M: Example ${on} { ${body} }`;
const system = (members, body = '', before = '') => `${before}\nsystem S { ${members} }\nmapping M: S { ${body} }`;
const expansionOf = (workload) => expand(actorGraphOf(workload), () => ({ cycles: 0, workingBits: 0 }));
const clique = (search, graph) => CLIQUE_SEARCHES[search](graph, new Budget(Infinity)).weight;

describe("the paper's example", () => {
  test('has its published bounds', () => {
    const { memoryBounds, repetitions, method } = reportOf(example('workingMemory = ignore'));
    // The 100 B of feedback count in both bounds, and exclude the 9 buffers.
    expect(memoryBounds).toEqual({ lower: 550 + 100, upper: 850 + 100 });
    expect(method.exclusions).toBe(22 + 9);
    expect(repetitions).toEqual({ a: 1, b: 2, 'h.c': 1, 'h.d': 1, 'h.e': 1, 'h.f': 1 });
    expect(method.periodCycles).toBe(10 + 20 + 30 + 40 + 20);
    const whole = reportOf(example());
    expect([whole.memoryBounds.upper, whole.method.exclusions]).toEqual([1020, 68]);
  });

  test('takes the steps of Table I', () => {
    const expansion = expansionOf(studyOf(example()).workload);
    const buffers = expansion.objects.filter(({ kind }) => kind === 'buffer');
    const graph = new Exclusions(buffers, precedenceOf(expansion)).graph();
    // AB1, AB2, B1C, B2C, CD, CE, CF, DF, EF
    expect(neighbourhoodCosts(graph).map((bits) => bits / 8)).toEqual([300, 300, 600, 600, 650, 650, 650, 550, 550]);
    expect(removals(graph)).toEqual([0, 1, 2, 3]);
  });

  test('is tightened by an order', () => {
    // While e runs: CE, CF, DF, EF, its working memory and the feedback. While d runs: CD, CE, CF, DF and the same.
    const report = reportOf(example('sequences = [h.d, h.e]'));
    expect(report.method.scheduled.lowerBits / 8).toBe(150 + 75 + 75 + 125 + 10 + 100);
    expect(report.latencyCycles).toBe(120 + 25);
    expect(reportOf(example('processors = 1')).method.scheduled.periodCycles).toBe(165);
    expect(problemsOf(example('sequences = [h.f, h.c]'))).toEqual([expect.stringMatching(/^Deadlock.*Reorder/)]);
  });

  test('is held against a memory', () => {
    const on = (size, body = '') => example(body, `on Chip(size = ${size} B)`);
    const adviceOn = (...given) => presentationOf(reportOf(on(...given))).advice.map(({ message }) => message);
    expect(adviceOn(669)[0]).toMatch(/^No allocation suits every schedule: 670 B .*\(h.c -> d 150 B, .* holds 669 B/);
    expect(adviceOn(669)).toHaveLength(1 + 5 + 1 + 2);
    expect(adviceOn(670)).toEqual([]);
    expect(adviceOn(669, 'processors = 1')).toEqual([]);
    expect(adviceOn(500, 'processors = 1')[0]).toMatch(/^This schedule needs 535 B/);
    expect(presentationOf(reportOf(on(1020))).facts.at(-1)[1]).toMatch(/without any reuse/);
  });

  test('runs a baseline, and writes its settings back', async () => {
    const report = await explore(example('clique = ostergard\nprocessors = 2\nsequences = [[b, h.c]]'));
    expect(report.method.baseline).toMatchObject({ bits: 8 * 670, proven: true });
    const again = await explore(example().replace(/mapping M.*/s, report.mapping));
    expect(again.method.scheduled).toEqual(report.method.scheduled);
  });
});

describe('a hierarchy equals the graph flattened by hand', () => {
  const figures = (text) => {
    const { memoryBounds, latencyCycles, method } = reportOf(text);
    const firings = method.actors.flatMap(({ kind, firings }) => (kind === 'system' ? [] : firings));
    return [memoryBounds, latencyCycles, method.periodCycles, method.exclusions, firings.sort()];
  };
  const INNER = `system I { input x, output y, task p { time = 3 cycles }, task q { time = 5 cycles }
    x -> p { consumes = 2 }, p -> q { consumes = 2, width = 3 B }, q -> y, q -> q { tokens = 1 } }`;
  const FLAT = `task a, task z, task p { time = 3 cycles }, task q { time = 5 cycles }
    p -> q { consumes = 2, width = 3 B }, q -> q { tokens = 1 }`;

  test.each([
    [
      'whole iterations',
      'a -> h.x { produces = 24, consumes = 8, width = 2 B }, h.y -> z { produces = 2, consumes = 6, tokens = 1 }',
      'a -> p { produces = 24, consumes = 2, width = 2 B }, q -> z { consumes = 6, tokens = 1 }',
    ],
    [
      'an input that repeats its tokens',
      'a -> h.x { consumes = 1, width = 2 B }, h.y -> z',
      'task x, a -> x { width = 2 B }, x -> p { produces = 4, consumes = 2, width = 2 B }, q -> z',
    ],
    [
      'an output that keeps the last',
      'a -> h.x { produces = 12, consumes = 12 }, h.y -> z { produces = 1 }',
      'task y, a -> p { produces = 12, consumes = 2 }, q -> y { consumes = 3 }, y -> z',
    ],
  ])('with %s', (_, outer, flat) => {
    expect(figures(system(`task a, task z, task h = I, ${outer}`, '', INNER))).toEqual(
      figures(system(`${FLAT}, ${flat}`)),
    );
  });

  test('with two levels', () => {
    const middle = `${INNER} system J { input x, output y, task h = I, x -> h.x, h.y -> y }`;
    expect(figures(system('task a, task z, task j = J, a -> j.x { produces = 8 }, j.y -> z', '', middle))).toEqual(
      figures(system(`${FLAT}, a -> p { produces = 8, consumes = 2 }, q -> z`)),
    );
  });
});

describe("a network's layers", () => {
  const network = (layers, on = 'Unbounded', before = '') =>
    `${before} workload N { input x[10]: int8, ${layers} } mapping M: N on ${on} { schedule = dataflow }`;

  test('store a tensor once, until its last reader ends', () => {
    const residual = 'layer a = dense(x, 20), layer b = dense(a, 30), layer c = dense(b, 20), layer d = add(a, c)';
    expect(reportOf(network(residual)).memoryBounds).toEqual({ lower: 20 + 30 + 20, upper: 10 + 20 + 30 + 20 + 20 });
    // a is free again once b and c have ended, so it does not meet d.
    const forked = (size) =>
      `layer a = dense(x, ${size}), layer b = dense(a, 30), layer c = dense(a, 30), layer d = add(b, c)`;
    expect(reportOf(network(forked(20))).memoryBounds).toEqual({ lower: 3 * 30, upper: 10 + 20 + 3 * 30 });
    expect(reportOf(network(forked(50))).memoryBounds.lower).toBe(50 + 2 * 30);
  });

  test('are timed by a core, and repeat with their task', () => {
    const before = `accelerator A { core: Core { layerCycles = 7 cycles } }
      workload N { input x[10]: int8, layer a = dense(x, 20), layer b = dense(a, 5) }`;
    const text = system('task s, task n = N, s -> n { produces = 3, width = 10 B }', 'processors = 1', before);
    const { repetitions, latencyCycles, macs, memoryBounds } = reportOf(text.replace('M: S', 'M: S on A'));
    expect(repetitions).toEqual({ s: 1, 'n.a': 3, 'n.b': 3 });
    expect([latencyCycles, macs, memoryBounds.upper]).toEqual([6 * 7, 3 * 300, 3 * 30]);
  });
});

test.each([
  ['task a, task b, a -> b { produces = 2 }, channel c: a -> b', /rates of c do not balance: .* 1 : 1, but .* 1 : 2/],
  ['task a, task b, a -> b -> a', /^Deadlock: a waits for b on b -> a; b waits for a on a -> b\. Give/],
  ['task a, task b, channel c: a -> b { consumes = 3, capacity = 2 }', /make room in c.*Raise the capacity of c/],
  ['task a, task b, a -> b { produces = 1000000 }', /1,000,001 firings .* limits are 200,000/],
  ['task a, task b, task c, a -> b -> c { produces = 2 ^ 30 }', /firings of c would exceed 2\^53/],
  ['task a, task b, a -> b { produces = 2 ^ 52, consumes = 2 ^ 52 }', /bits of all buffers would exceed 2\^53/],
  ['task a, task b, a -> b { prodces = 2 }', /Nothing uses the prodces/],
  ['task a, task b, event e: a -> b', /has no events/],
])('refuses %s', (members, message) => expect(problemsOf(system(members))).toEqual([expect.stringMatching(message)]));

/** Self-timed execution, token by token: when each of so many iterations ends, or nothing after a deadlock. */
function iterationEnds({ tasks, channels }, repetitions, iterations) {
  const queues = channels.flatMap(({ from: [from], to, attributes: { produces, consumes, tokens, capacity } }) => [
    { from: from.task, to: to.task, gives: produces.value, takes: consumes.value, times: Array(tokens.value).fill(0) },
    ...(capacity
      ? [
          {
            from: to.task,
            to: from.task,
            gives: consumes.value,
            takes: produces.value,
            times: Array(capacity.value - tokens.value).fill(0),
          },
        ]
      : []),
  ]);
  const ends = [];
  while (ends.length < iterations) {
    const left = { ...repetitions };
    const canFire = ({ name }) =>
      left[name] > 0 && queues.every((own) => own.to !== name || own.times.length >= own.takes);
    let last = 0;
    for (let task; (task = tasks.find(canFire)); left[task.name]--) {
      const taken = queues.flatMap(({ to, times, takes }) => (to === task.name ? times.splice(0, takes) : []));
      const end = Math.max(0, ...taken) + task.attributes.time.value;
      for (const { from, times, gives } of queues) if (from === task.name) times.push(...Array(gives).fill(end));
      last = Math.max(last, end);
    }
    if (Object.values(left).some(Boolean)) return undefined;
    ends.push(last);
  }
  return ends;
}

test('random graphs agree with token-by-token execution, clique search and the checker', () => {
  const base = studyOf(system('task a'));
  let live = 0;
  for (let seed = 1; seed <= 150; seed++) {
    const workload = randomDataflow(seeded(seed));
    const study = { ...base, workload, method: { ...base.method, processors: 1 + (seed % 3), clique: 'yamaguchi' } };
    const report = attempt([], () => dataflowScheduler.schedule(study, {}));
    const counts = Object.fromEntries(actorGraphOf(workload).actors.map(({ name, firings }) => [name, firings]));
    const ends = iterationEnds(workload.system, counts, 160);
    expect(Boolean(report), `seed ${seed}`).toBe(Boolean(ends));
    if (!report) continue;
    live++;
    const { method } = report;
    expect((ends[159] - ends[39]) / 120, `seed ${seed}`).toBeCloseTo(method.periodCycles, 1);
    expect(method.baseline).toMatchObject({ bits: method.lowerBits, proven: true });
    expect(method.scheduled.lowerBits).toBeLessThanOrEqual(method.lowerBits);
    // This searches cliques for both bounds, and fails if the checker faults either allocation.
    expect(dataflowScheduler.schedule(study, { simulate: true }).method.scheduled).toEqual(method.scheduled);
  }
  expect(live).toBeGreaterThan(60);
  expect(live).toBeLessThan(150);
});

test('the checker finds objects that overlap or stick out', () => {
  const expansion = expansionOf(studyOf(system('task a, task b, task c, task d, a -> b -> c -> d')).workload);
  const faults = (addressBits) => allocationFaults(expansion, { addressBits, bits: 16 });
  expect(faults([0, 8, 0])).toEqual([]);
  expect(faults([0, 8, 4])).toEqual(['c -> d overlaps b -> c']);
  expect(faults([0, 16, 0])).toEqual(['b -> c lies outside the memory']);
});

test('both exact clique searches equal a trial of every subset', () => {
  for (let seed = 1; seed <= 60; seed++) {
    const random = seeded(seed);
    const weights = Array.from({ length: 10 }, () => random.int(1, 20));
    const graph = graphWith(weights, () => random.chance(0.3 + seed / 100));
    const subsets = Array.from({ length: 1024 }, (_, set) => [...weights.keys()].filter((i) => set & (1 << i)));
    const cliques = subsets.filter((own) => own.every((a) => own.every((b) => a === b || graph.adjacent[a][b])));
    const best = Math.max(...cliques.map((own) => own.reduce((sum, i) => sum + weights[i], 0)));
    expect([clique('ostergard', graph), clique('yamaguchi', graph)]).toEqual([best, best]);
  }
});

test('a system is inspected with those inside it', () => {
  const { tasks, channels } = inspectSystem(studyOf(example()).workload.system);
  expect(tasks.map(({ name }) => name)).toEqual(['a', 'b', 'h', 'h.c', 'h.d', 'h.e', 'h.f']);
  expect(tasks[0].attributes.memory).toEqual({ value: 80, unit: 'bits' });
  expect(channels[2]).toMatchObject({ name: 'feedback', from: ['h.y'], to: 'a', attributes: { tokens: 100 } });
});

describe('importing', () => {
  const filesOf = (texts) => Object.entries(texts).map(([name, text]) => ({ path: `/texts/${name}`, text }));
  const imported = (texts, sizes) => reportOf(importSdf(filesOf(texts), { sizes }).files.get('main.map'));
  const SDF3 = `<sdf3 type="sdf"><applicationGraph><sdf name="g">
    <actor name="input"><port name="o" type="out" rate="3"/></actor>
    <actor name="b c"><port name="i" type="in" rate="2"/></actor>
    <channel name="input" srcActor="input" srcPort="o" dstActor="b c" dstPort="i"/>
    </sdf><sdfProperties><channelProperties channel="input"><tokenSize sz="4"/></channelProperties></sdfProperties>
    </applicationGraph></sdf3>`;
  const pi = (members) => `<graphml><graph>${members}</graph></graphml>`;
  const TOP = pi(`<node id="twice" kind="param" expr="2*n"/><node id="n" kind="param" expr="3"/>
    <node id="a" kind="actor"><port kind="output" name="o" expr="twice"/></node>
    <node id="h" kind="actor"><data key="graph_desc">Algo/inner.pi</data><port kind="input" name="x" expr="size"/></node>
    <edge kind="dependency" source="n" target="h" targetport="size"/>
    <edge kind="fifo" source="a" sourceport="o" target="h" targetport="x" type="float"/>`);
  const INNER =
    pi(`<node id="size" kind="cfg_in_iface"/><node id="x" kind="src"><port kind="output" name="x" expr="size"/></node>
    <node id="b" kind="actor"><port kind="input" name="i" expr="3/2"/></node>
    <edge kind="fifo" source="x" sourceport="x" target="b" targetport="i" type="float"/>`);

  test('SDF3 keeps odd names', () => {
    expect(imported({ 'g.xml': SDF3 })).toMatchObject({
      repetitions: { input: 2, 'b c': 3 },
      memoryBounds: { upper: 24 },
    });
  });

  test('PREESM passes parameters to subgraphs', () => {
    const files = { 'inner.pi': INNER, 'top.pi': TOP };
    expect(imported(files)).toMatchObject({ repetitions: { a: 1, 'h.b': 6 }, memoryBounds: { upper: 24 } });
    expect(imported(files, { n: 5, float: 2 }).memoryBounds.upper).toBe(20);
  });

  test('PREESM fixes what a configuration actor sets, and says so', () => {
    const setter = `<node id="c" kind="actor"><port kind="cfg_output" name="n"/></node>
      <edge kind="dependency" source="c" sourceport="n" target="n"/></graph>`;
    const files = { 'inner.pi': INNER, 'top.pi': TOP.replace('</graph>', setter) };
    expect(importSdf(filesOf(files), {}).notes).toContainEqual(expect.stringContaining('That c sets n at run time'));
    expect(imported(files, { n: 5 }).repetitions).toEqual({ a: 1, c: 1, 'h.b': 10 });
  });

  test.each([
    [{ 'g.xml': SDF3.replace('</actor>', '') }, 5, /not XML/],
    [{ 'g.xml': SDF3.replace('"2"', '"1,2"') }, 3, /rate of <port> is "1,2"/],
    [{ 'g.xml': SDF3.replace('dstPort="i"', 'dstPort="j"') }, 4, /no in port j/],
    [{ 'top.pi': TOP }, 3, /inner.pi, which is not beside/],
    [{ 'top.pi': TOP.replace('2*n', '2*m') }, 1, /unknown name m/],
    [{ 'top.pi': TOP.replace('inner.pi', 'top.pi') }, 1, /contains itself/],
  ])('names the line of fault %#', (texts, line, message) => {
    const problems = [];
    attempt(problems, () => importSdf(filesOf(texts), {}));
    expect(problems).toMatchObject([{ message: expect.stringMatching(message), source: { line } }]);
  });
});
