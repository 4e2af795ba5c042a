import { expect, it } from 'vitest';
import { attributeIn, flatGraph } from '../../language/model/tasks.js';
import { problemsOf, workloadOf } from '../support/sources.js';

const TEXT = `workload Net { input x[1, 8]: int8, layer a = dense(x, 4), layer b = dense(a, 2) }
system Filter(taps = 4) {
  input samples, output result
  task load { time = taps * 1 us }
  task sum
  samples -> load { consumes = taps }
  load -> sum -> result
}
system Top {
  task source { time = 30 cycles, memory = 2 B }
  task filter = Filter(8) { time = 1 ms }
  task net = Net
  channel raw: source -> filter.samples { width = 2 B }
  filter.result -> net
}`;

it('puts inner systems and networks in place of their tasks', () => {
  const { tasks, channels } = flatGraph(workloadOf(TEXT, 'Top').system);
  expect(tasks.map((task) => [task.name, attributeIn('cycles', task, 'time', 1e6)])).toEqual([
    ['source', 30],
    ['filter.load', 8],
    ['filter.sum', 1000],
    ['net.a', undefined],
    ['net.b', undefined],
  ]);
  expect(
    channels.map((own) => [
      own.from[0].task,
      own.to.task,
      attributeIn('bits', own, 'width'),
      attributeIn('number', own, 'consumes'),
    ]),
  ).toEqual([
    ['source', 'filter.load', 16, 8],
    ['filter.sum', 'net.a', undefined, undefined],
    ['filter.load', 'filter.sum', undefined, undefined],
    ['net.a', 'net.b', 32, undefined],
  ]);
});

it.each([
  ['filter.samples {', 'filter.result {', /filter has no input result. Choose from samples/],
  ['raw: source', 'raw: sauce', /Top has no task or input sauce/],
  ['raw: source', 'raw: source, net', /Only a request has several senders/],
  ['task net = Net', 'task net = Top', /Top contains itself/],
  ['task net = Net', 'task net = Net\ntask raw', /raw/],
  ['memory = 2 B', 'time = 2 ms', /time is set twice/],
  ['memory = 2 B', 'memory = 2 mm2', /Give a number, a size/],
])('refuses "%s" changed to "%s"', (old, typed, message) => {
  expect(problemsOf(TEXT.replace(old, typed))).toEqual([expect.stringMatching(message)]);
});

it('joins the channels that an inner system leads straight through, and enters a loop where its tokens wait', () => {
  const text = `system Inner { input x, output y, task p, task q, x -> y, p -> q, q -> p { tokens = 1 } }
    system Top { task a, task b, task c, task inner = Inner, a -> inner.x, inner.y -> b, c -> inner }`;
  const ends = flatGraph(workloadOf(text, 'Top').system).channels.map(({ from, to }) => `${from[0].task} ${to.task}`);
  expect(ends.sort()).toEqual(['a b', 'c inner.p', 'inner.p inner.q', 'inner.q inner.p']);
});
