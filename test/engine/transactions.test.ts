import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { seeded } from '../../server/engine/search/random.js';
import { runTransactions } from '../../server/engine/transactions/engine.js';
import { stepCycles } from '../../server/engine/transactions/stepping.js';
import { ROOT } from '../support/folders.js';
import { randomDeployment } from '../support/random-systems.js';
import { explore, reportOf } from '../support/sources.js';

const PLATFORM = `import "tilewright/systems/platform.acc"
accelerator P {
  a: Processor { @A }
  b: Processor { @B }
  bus: Bus { width = 1 B, @BUS }
  ram: Memory { readLatency = 0 cycles, writeLatency = 0 cycles }
  a <-> bus <-> ram
  b <-> bus
  @MORE
}`;
const textOf = (system, body = '', parts = {}, kind = 'mapping') =>
  `${PLATFORM.replace(/@(\w+)/g, (_, name) => parts[name] ?? '')}
  system S { ${system} }
  ${kind} M: S on P { ${body} }`;
const run = (...parts) => reportOf(textOf(...parts));
const spans = ({ method }, name) =>
  method.trace.filter(({ task }) => task === name).map(({ start, end }) => [start, end]);
const APART = 'place p on a place q on b';

describe('timing', () => {
  it("takes 5x a round for the paper's million rounds, and skips nearly all", () => {
    const { latencyCycles, method } = reportOf(
      readFileSync(join(ROOT, 'examples', 'systems', 'ping-pong.map'), 'utf8'),
    );
    expect([latencyCycles, method.transactions]).toEqual([50_000_000, 6_000_000]);
    expect(method.transactions - method.skippedTransactions).toBeLessThan(2000);
    expect(method.devices.at(-1)).toMatchObject({ name: 'bus', utilisation: 0.8, bytes: 40_000_000 });
  });

  it('splits a write where the channel is full or the reader has enough', () => {
    const report = run(
      'channel c: p -> q { width = 1 B, capacity = 4 } task p { write c(10) } task q { read c(3), execute(20), read c(7) }',
      APART,
      { BUS: 'slice = 1 ms' },
    );
    expect(spans(report, 'p').map(([start, end]) => end - start)).toEqual([3, 1, 3, 3]);
    expect(report.latencyCycles).toBe(37);
  });

  const WOKEN = (first, low, high) =>
    `event go: p -> q task p { execute(${first}), notify go } task low { priority = 5, execute(${low}) } task q { wait go, execute(${high}) }`;

  it('truncates what runs when a more urgent task wakes', () => {
    const report = run(WOKEN(30, 100, 10), `${APART} place low on b`, { B: 'scheduling = priority' });
    expect(spans(report, 'low').flat()).toEqual([0, 31, 42, 111]);
  });

  it("lets a more urgent task wait for the end of another's slice, if it may not interrupt", () => {
    const B = 'scheduling = priority, preemptive = false, slice = 60 cycles';
    expect(spans(run(WOKEN(30, 100, 10), `${APART} place low on b`, { B }), 'low').flat()).toEqual([0, 60, 71, 111]);
  });

  it('ends when only daemons are left', () => {
    const timer = 'task p { daemon = true, loop { execute(4) } }';
    expect(run(`${timer} task q { execute(10) }`, APART)).toMatchObject({ latencyCycles: 10, violations: [] });
    expect(() => run(timer)).toThrow('needs another task');
  });

  it('charges branching, waking and switching', () => {
    const B = 'pipelineDepth = 5, branchMisses = 10%, wakePenalty = 7 cycles, switchPenalty = 20 cycles';
    const report = run(WOKEN(200, 50, 25), `${APART} place low on b`, { B });
    expect([spans(report, 'low').flat(), report.latencyCycles]).toEqual([[0, 70], 201 + 27 + 1 + 35]);
  });

  it('crosses a bridge in bursts, at the pace of the slower bus', () => {
    const MORE = `far: Bus { width = 4 B, clockDivider = 8, burst = 8 B }, link: Bridge { latency = 3 cycles }
      dram: Memory { readLatency = 10 cycles, writeLatency = 5 cycles, readEnergy = 1 pJ/bit }
      bus <-> link <-> far <-> dram`;
    const report = run('task p, task q, channel c: p -> q { width = 16 B }', `${APART} place c on dram`, { MORE });
    expect(report).toMatchObject({ latencyCycles: 2 * (16 + 3 + 5) + 2 * (16 + 3 + 10), energyPj: 128 });
  });

  it('carries parameters, drops the oldest event and loses no request', () => {
    const { method } = run(
      `event e: p -> q { capacity = 2 } request r: p, q -> server
      task p { for i < 5 { notify e(i, 10, 100), request r } }
      task q { delay(50 cycles), notified e(n), wait e(x, y, z)
        if n == 2 and x > 0 or n < 0 { execute(x + y + z) } else { execute(1) }
        request r }
      task server { execute(7) }`,
      `${APART} place server on a`,
    );
    expect(method.tasks.map(({ executeCycles }) => executeCycles)).toEqual([0, 113, 42]);
    expect([method.channels[0].dropped, method.waiting]).toEqual([3, []]);
  });

  it('costs a layer by the core, and loads its operands over the bus', () => {
    const layer = `workload N { input x[4]: int8, weight w[8, 4]: int8, output y[8]: int8
      layer fc(k < 8, c < 4): y[k] += x[c] * w[k, c] }`;
    const B = 'engine: Core { layerCycles = layer.macs / 4 * 1 cycle, layerEnergy = 5 pJ }';
    const on = (host) => reportOf(`${textOf('task net = N', `runs = 2 place net on ${host}`, { B })}\n${layer}`);
    expect(on('b')).toMatchObject({ latencyCycles: 2 * (36 + 8 + 8), energyPj: 10, macs: 64 });
    const fed = textOf('task p, task net = N, p -> net { width = 4 B }', 'place p on a place net on b', { B });
    expect(reportOf(`${fed}\n${layer}`).latencyCycles).toBe(4 + 4 + 32 + 8 + 8);
    expect(on('a').latencyCycles).toBe(2 * (36 + 32 + 8));
  });

  it('skips the frames of a network once its buffers are full', () => {
    const soc = readFileSync(join(ROOT, 'examples', 'systems', 'soc.acc'), 'utf8');
    const text = `import "tilewright/networks/tc-resnet.map"\n${soc}\nmapping M: TCResNet8 on Soc { runs = 100000 }`;
    const { method } = reportOf(text);
    expect(new Set(method.tasks.map(({ runs }) => runs))).toEqual(new Set([100_000]));
    expect(method.skippedTransactions / method.transactions).toBeGreaterThan(0.99);
  });

  it('reads through the interface of an inner system', () => {
    const inner = 'system Inner { input feed, task t { read feed(3), execute(5) }, feed -> t }';
    const outer = textOf('task p { write c(3) } task q = Inner channel c: p -> q.feed { width = 2 B }', APART);
    expect(reportOf(`${outer}\n${inner}`).latencyCycles).toBe(6 + 6 + 5);
  });

  it('skips the periods of nested loops, and up to a horizon', () => {
    const nested = run('task p { for i < 1e6 { for j < 1e6 { execute(2) } execute(1) } }');
    expect(nested.latencyCycles).toBe(1e6 * (2e6 + 1));
    const { latencyCycles, method } = run('task p { loop { execute(7) } }', 'horizon = 1 s');
    expect([latencyCycles, method.transactions]).toEqual([1e9, Math.floor(1e9 / 7)]);
  });
});

describe('faults', () => {
  it('names who waits for whom in a deadlock', () => {
    const { violations } = run(
      `channel c: p -> q { capacity = 2 } event done: p -> q
      task p { write c(3), notify done } task q { wait done, read c(3) }`,
    );
    expect(violations.map(({ code }) => code)).toEqual(['deadlock', 'deadlock']);
    expect(violations[0].message).toContain('p waits for q to make room in c; q waits for p to fill done');
  });

  it('warns of a task that waits for one that has ended', () => {
    const report = run('p -> q, task p { write q(1) } task q { read p(2) }');
    expect([report.violations, presentationOf(report).advice]).toMatchObject([[], [{ code: 'starved' }]]);
  });

  it.each([
    ['task p { loop { execute(1) } }', '', 'never end'],
    ['task p { loop { set x = x + 1 } }', '', 'without taking any time'],
    ['task p { loop { set x = x + 1, execute(x) } }', 'transactionLimit = 50', 'after 50 transactions'],
    ['task p { read c } task q channel c: p -> q', '', 'No channel c leads to p'],
    ['task p { execute(y) }', '', 'y is not defined'],
    ['task p { execute(2 B) }', '', 'a number of units or a duration'],
    ['task p { execute(1 - 2) }', '', 'comes to -1'],
    ['task p', 'place p on c', 'Choose from a, b, ram'],
    ['task p', 'place p on a place p on b', 'placed twice'],
    ['task p task q p -> q { width = 1 B }', 'place p on a place q on alone', 'needs buses from a and alone'],
  ])('refuses %s %s', (system, body, message) => {
    expect(() => run(system, body, body.includes('alone') ? { MORE: 'alone: Processor' } : {})).toThrow(message);
  });
});

it('proves the best placement, and writes a mapping that gives it', async () => {
  const system = [3, 3, 2, 2, 2].map((work, i) => `task t${i} { work = ${work} }`).join('\n');
  const report = await explore(textOf(system, '', {}, 'explore'));
  expect(report).toMatchObject({ latencyCycles: 6, search: { proven: true, evaluations: 32 } });
  expect(run(system).latencyCycles).toBe(7);
  expect(run(system, /\{([^]*)\}/.exec(report.mapping)[1]).latencyCycles).toBe(6);
});

describe('on random systems', () => {
  const OPTIONS = { seed: 1, horizonCycles: Infinity, skipsPeriods: false, traceLength: 0, transactionLimit: 1e7 };
  const plain = (outcome) =>
    JSON.stringify({ ...outcome, skipped: 0 }, (key, value) => (key === 'instruction' ? value.code : value));
  const SEEDS = 120;

  it('equals the cycle-by-cycle twin in every transaction', () => {
    let transactions = 0;
    for (let seed = 0; seed < SEEDS; seed++) {
      const deployment = randomDeployment(seeded(seed), 5);
      const options = { ...OPTIONS, traceLength: 1e6, horizonCycles: seed % 5 ? Infinity : 200 };
      const outcome = runTransactions(deployment, options);
      expect(plain(outcome), `seed ${seed}`).toBe(plain(stepCycles(deployment, options)));
      transactions += outcome.trace.length;
    }
    expect(transactions).toBeGreaterThan(50 * SEEDS);
  });

  it('skips periods without changing any figure', () => {
    let skipping = 0;
    for (let seed = 0; seed < SEEDS; seed++) {
      const deployment = randomDeployment(seeded(seed), 500);
      const options = { ...OPTIONS, horizonCycles: seed % 5 ? Infinity : 20_000 };
      const outcome = runTransactions(deployment, { ...options, skipsPeriods: true });
      expect(plain(outcome), `seed ${seed}`).toBe(plain(runTransactions(deployment, options)));
      skipping += Number(outcome.skipped > 0);
    }
    expect(skipping).toBeGreaterThan(SEEDS / 3);
  });
});
