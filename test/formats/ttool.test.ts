import { expect, it } from 'vitest';
import { importTTool } from '../../server/formats/ttool/import.js';
import { reportOf } from '../support/sources.js';

/** At TTool's 200 MHz, with 2 cycles for a unit. */
function translated(steps, nodes = '') {
  const tml = `REQUEST go(int) A B\nTASK A\nint n = 7\n${steps}\nENDTASK\nTASK B\nEXECI arg1__req\nENDTASK`;
  const files = [
    { path: '/texts/m.tml', text: tml },
    { path: '/texts/m.tarchi', text: `NODE CPU C\nSET C execiTime 2\n${nodes}` },
  ];
  return importTTool(files, {});
}
const run = (...texts) => reportOf(Object.fromEntries(translated(...texts).files));

it('carries over loops, tests, whole division and the arguments of requests', () => {
  const steps = 'FOR(i=1; i<n; i=i*2)\nIF ((i==2) or not(n>0))\nEXECI n/2\nELSE\nNOTIFYREQUEST go i+n\nENDIF\nENDFOR';
  expect(run(steps).method.tasks.map(({ executeCycles }) => executeCycles)).toEqual([6, 2 * (8 + 11)]);
});

it.each([
  ['DELAY 5 us isActiveDelay false', '', 1000 + 2],
  ['DELAY n ns', '', 1 + 2],
  ['DELAY 0 us', '', 1 + 2],
  ['DELAY 5 us isActiveDelay true', '', 2 * 1000],
  ['EXECC n', '', 7],
  ['EXECC n', 'SET C execcTime 6', 42],
  ['EXECC 10 key SE 10 10 0 1', 'SET C execcTime 2', 20],
  ['RANDOM 0 k 3 3\nEXECI k', '', 6],
])('times %j %s', (steps, nodes, cycles) => expect(run(steps, nodes).latencyCycles).toBe(cycles));

it('runs each part of a RANDOMSEQ once, in changing orders', () => {
  const parts = [1, 2, 3].map((units) => `SEQ\nEXECI ${units}\nENDSEQ`).join('\n');
  const { trace } = run(`FOR(i=0; i<20; i=i+1)\nRANDOMSEQ\n${parts}\nENDRANDOMSEQ\nENDFOR`).method;
  const orders = trace
    .map(({ amount }) => amount)
    .join('')
    .match(/.../g);
  expect(orders.map((order) => [...order].sort().join(''))).toEqual(Array(20).fill('123'));
  expect(new Set(orders).size).toBeGreaterThan(3);
});

it.each([
  ['EXECI 1', 'SET C cacheMiss 5', 'CPU cacheMiss'],
  ['EXECI 1', 'NODE DMA D', 'The DMA node D'],
  ['EXECI 1', 'NODE NOC N', 'The routers of N'],
  ['EXECI 1', 'LOSSYREQUEST go 10 2', 'Losses'],
  ['RANDOM 2 k 1 5', '', 'distribution'],
  ['EXECC 10 key SE 10 10 0 1', '', 'Security'],
])('says what it drops of %j %s', (steps, nodes, note) => {
  const { notes, files } = translated(steps, nodes);
  expect(notes).toContainEqual(expect.stringContaining(note));
  expect(files.get('main.map')).toContain(note);
});

it.each([
  ['JUMP 3', '', 'no step of TML'],
  ['EXECI (1 +', '', 'no expression'],
  ['READ nothing 1', '', 'names no channel'],
  ['EXECI 1', 'NODE FPGA F\nMAP F A', 'Tasks on FPGA nodes'],
])('refuses %j %j', (steps, nodes, message) => expect(() => translated(steps, nodes)).toThrow(message));
