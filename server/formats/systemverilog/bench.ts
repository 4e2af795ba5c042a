// The test bench. Its ports walk their patterns in plain loops, and each element's value follows from its index.
import type { Report } from '../../engine/report/report.js';
import { stepsOf, type StreamPortReport, type StreamReport, type Walk } from '../../engine/report/streams.js';
import { isPadded, lengthOf, rangeOf } from '../../engine/streams/walk.js';
import { anyOf, comment, indented, listed, moduleText, sourcesOf, vector, type Naming } from './text.js';
import { registersOf, fabricPins, type Register } from './fabric.js';

/** Under back-pressure, a frame may take this many times its steps before it counts as hung. */
const PATIENCE = 20;

const COMMON = `always #5 clock = !clock;

// Inputs change on the falling edge, and outputs are looked at just before the rising one.
integer seed = 1;
logic stalling = 1'b0;
longint cycle = 0, started = 0, finished = 0, deadline = 1000;
always @(posedge clock) begin
  cycle <= cycle + 1;
  if (cycle > deadline) $fatal(1, "FAIL: nothing moves any more");
end

function logic pauses(input logic enabled);
  pauses = enabled && $random(seed) % 3 == 0;
endfunction

function logic [31:0] scrambled(input integer element, input integer frame);
  scrambled = (element + 1 + 7919 * frame) * 32'h9e3779b1;
  scrambled = scrambled ^ (scrambled >> 15);
endfunction`.split('\n');

const APB = `task configure(input logic [15:0] address, input logic [31:0] value);
  {psel, pwrite, paddr, pwdata} = {2'b11, address, value};
  @(negedge clock) penable = 1'b1;
  @(negedge clock) {psel, penable, pwrite} = 3'b000;
endtask

task verify(input logic [15:0] address, input logic [31:0] value);
  {psel, paddr} = {1'b1, address};
  @(negedge clock) penable = 1'b1;
  #4 if (prdata !== value || pslverr !== 1'b0) $fatal(1, "FAIL: the register at %0d holds %0d", address, prdata);
  @(negedge clock) {psel, penable} = 2'b00;
endtask`.split('\n');

const valueText = (bits: number): string => `${bits}'({${Math.ceil(bits / 32)}{scrambled(element, frame)}})`;

function sendLines(stem: string, bits: number): string[] {
  return [
    `task ${stem}_send(input integer element, input integer frame);`,
    '  while (pauses(stalling)) @(negedge clock);',
    `  ${stem}_valid = 1'b1;`,
    `  ${stem}_data = ${valueText(bits)};`,
    `  #4 while (${stem}_ready !== 1'b1) @(negedge clock) #4;`,
    `  @(negedge clock) ${stem}_valid = 1'b0;`,
    'endtask',
  ];
}

/** An element of -1 is padding. A consumer that is wider than the producer sees zeros above `sent_bits`. */
function receiveLines(stem: string, bits: number): string[] {
  return [
    `task ${stem}_receive(input integer element, input integer frame, input integer sent_bits);`,
    `  logic ${vector(bits)}expected;`,
    '  logic offered, taken;',
    `  expected = element < 0 ? '0 : ${valueText(bits)} & ~({${bits}{1'b1}} << sent_bits);`,
    "  {offered, taken} = 2'b00;",
    '  while (!taken) begin',
    `    ${stem}_ready = !pauses(stalling);`,
    `    #4 if (${stem}_valid !== 1'b0 || offered) begin`,
    `      if (${stem}_valid !== 1'b1 || ${stem}_data !== expected)`,
    `        $fatal(1, "FAIL: ${stem} has %h for element %0d, not %h", ${stem}_data, element, expected);`,
    `      {offered, taken} = {1'b1, ${stem}_ready};`,
    '    end',
    '    @(negedge clock);',
    '  end',
    `  ${stem}_ready = 1'b0;`,
    '  finished = cycle;',
    'endtask',
  ];
}

/** `sizes` spread the indices apart, so that each element has a number of its own. */
function walkLines(name: string, walk: Walk, sizes: number[], call: string, isReceived: boolean): string[] {
  const { base, counters, extents } = walk;
  const indices = base.map((start, dimension) => {
    const terms = counters.flatMap((own, k) =>
      own.dimension === dimension ? `${own.stride === 1 ? '' : `${own.stride} * `}i${k}` : [],
    );
    return [...terms, ...(start !== 0 || terms.length === 0 ? [`${start}`] : [])].join(' + ');
  });
  const element = indices.reduce((text, index, i) => `(${text}) * ${sizes[i]} + ${index}`);
  const outside = (extents ?? []).flatMap((extent, i) => [
    rangeOf(walk, i)[0] < 0 && `${indices[i]} < 0`,
    rangeOf(walk, i)[1] >= extent && `${indices[i]} >= ${extent}`,
  ]);
  const statement = `${call}(${outside.some(Boolean) ? `${anyOf(outside)} ? -1 : ` : ''}${element}, frame${isReceived ? ', sent_bits' : ''});`;
  const loops = [
    'for (int frame = 0; frame < frames; frame++)',
    ...counters.map(({ count }, k) => `for (int i${k} = 0; i${k} < ${count}; i${k}++)`),
  ];
  return [
    comment(`The pattern ${walk.name}.`),
    `task ${name}(input integer frames${isReceived ? ', input integer sent_bits' : ''});`,
    ...[...loops, statement].map((line, depth) => '  '.repeat(depth + 1) + line),
    'endtask',
  ];
}

function portTasks(stream: StreamReport, { port }: Naming): string[][] {
  const walks = [...stream.producers, ...stream.consumers].flatMap((own) => own.walks);
  const sizes = Array.from({ length: Math.max(...walks.map(({ base }) => base.length)) }, (_, i) =>
    Math.max(...walks.map((walk) => (i < walk.base.length ? rangeOf(walk, i)[1] + 1 : 1))),
  );
  const tasksOf = ({ path, widthBits, walks: own }: StreamPortReport, isReceived: boolean): string[][] => [
    (isReceived ? receiveLines : sendLines)(port(path), widthBits),
    ...own.map((walk, i) =>
      walkLines(`${port(path)}_walk${i}`, walk, sizes, `${port(path)}_${isReceived ? 'receive' : 'send'}`, isReceived),
    ),
  ];
  return [
    ...stream.producers.flatMap((own) => tasksOf(own, false)),
    ...stream.consumers.flatMap((own) => tasksOf(own, true)),
  ];
}

/** Every pattern of each producer meets every pattern of each consumer: one frame at full speed, then two with stalls. */
function trialLines(stream: StreamReport, index: number, registers: Register[], { port }: Naming): string[] {
  const { producers, consumers, pairs } = stream;
  const rounds = Math.max(...consumers.map(({ walks }) => walks.length));
  return sourcesOf(stream).flatMap(([from, walk], source) =>
    Array.from({ length: rounds }, (_, round) => {
      const patterns = consumers.map(({ walks }) => round % walks.length);
      const active = pairs.filter(
        ({ producer, consumer }) => producer.join() === `${from},${walk}` && patterns[consumer[0]] === consumer[1],
      );
      const [steps, label] = [stepsOf(active), `stream ${index}, source ${source}, round ${round}`];
      const frames = (count: number): string[] => [
        'fork',
        `  ${port(producers[from].path)}_walk${walk}(${count});`,
        ...active.map(
          ({ consumer: [to, own] }) =>
            `  ${port(consumers[to].path)}_walk${own}(${count}, ${producers[from].widthBits});`,
        ),
        'join',
      ];
      const settings = registers.flatMap(({ stream: own, port: name, address }) =>
        own === index
          ? `(${address}, ${name === 'source' ? source : patterns[Number(name.replace('pattern', ''))]});`
          : [],
      );
      const quiet = consumers.map(({ path }) => `${port(path)}_valid !== 1'b0`);
      // Padding at the start of a pattern is on offer before anything is sent.
      const isEager = active.some(({ consumer: [to, own] }) => isPadded(consumers[to].walks[own]));
      return active.length === 0
        ? []
        : [
            comment(`The connection ${stream.name}, with ${producers[from].walks[walk].name} sending.`),
            `deadline = cycle + 64'd${3 * PATIENCE * (steps + lengthOf(producers[from].walks[walk])) + 100};`,
            "{reset, stalling} = 2'b10;",
            "@(negedge clock) reset = 1'b0;",
            ...settings.map((call) => `configure${call}`),
            'started = cycle;',
            ...frames(1),
            `if (finished - started != 64'd${steps}) $fatal(1, "FAIL: ${label} took %0d steps, not ${steps}", finished - started);`,
            "stalling = 1'b1;",
            ...frames(2),
            ...(isEager
              ? []
              : [`#4 if (${anyOf(quiet)}) $fatal(1, "FAIL: ${label} offers too many elements");`, '@(negedge clock);']),
            ...settings.map((call) => `verify${call}`),
            `$display("${label}: ${steps} steps, and the right elements under back-pressure");`,
            '',
          ];
    }).flat(),
  );
}

export function benchText(report: Report, naming: Naming): string {
  const [{ streams = [], signals = [] }, ports, { design, fabric, port }] = [
    report,
    fabricPins(report, naming),
    naming,
  ];
  const registers = registersOf(streams);
  const declared = ports.filter(({ name }) => name !== 'clock' && name !== 'reset');
  const signalChecks = signals.flatMap(({ from, to }) => [
    `${port(from)}_in = ~${port(from)}_in;`,
    `@(negedge clock) if (${port(to)}_out !== ${port(from)}_in) $fatal(1, "FAIL: ${port(to)} does not follow");`,
  ]);
  const notes = [
    `Checks ${fabric}: the elements, their order, the handshake, and the steps that Tilewright predicts.`,
    'It prints PASS, or ends with an error. With Icarus Verilog, in this folder:',
    `  iverilog -g2012 -o bench -y . -Y .sv ${design}_bench.sv && vvp bench`,
  ];
  return moduleText(
    notes,
    [`module ${design}_bench;`],
    [
      [
        "logic clock = 1'b0, reset = 1'b1;",
        ...declared.map(({ name, bits, isInput }) =>
          isInput ? `logic ${vector(bits)}${name} = '0;` : `wire ${vector(bits)}${name};`,
        ),
      ],
      listed(
        `${fabric} fabric`,
        ports.map(({ name }) => `.${name}(${name})`),
      ),
      COMMON,
      registers.length > 0 ? APB : [],
      ...streams.flatMap((stream) => portTasks(stream, naming)),
      [
        'initial begin',
        ...indented([
          '@(negedge clock);',
          ...signalChecks,
          ...streams.flatMap((stream, i) => trialLines(stream, i, registers, naming)),
          '$display("PASS");',
          '$finish;',
        ]),
        'end',
      ],
    ],
  );
}
