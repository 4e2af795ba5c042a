import { seeded } from './random.js';

/** A machine with every kind of object, and a kernel of nested loops for it. Its memories may remember and overlap. */
export function randomPipelineFiles(seed) {
  const { int, pick, chance } = seeded(seed);
  const cycles = (most) => `${int(0, most)} cycles`;
  const memory = () => {
    const places = `maxConcurrentRequests = ${pick([1, 1, 2, 3])}`;
    return pick([
      `Memory { ${places}, readLatency = ${cycles(9)}, writeLatency = ${cycles(6)}, portWidth = ${int(1, 2)} }`,
      `Memory { ${places}, readLatency = ${cycles(9)}, writeLatency = ${cycles(9)} }`,
      `Memory { ${places}, readLatency = (1 + 2 * mod(instruction.address, ${int(2, 4)})) * 1 cycle }`,
      `Dram(rowWords = ${pick([3, 4, 8])}, tCAC = ${cycles(2)}) { ${places}, instructionEnergy = readLatency * 1 pJ/cycle }`,
    ]);
  };
  const latency = pick([
    cycles(5),
    `if(is(mul), ${cycles(7)}, 1 cycle)`,
    `if(equal(mod(turn, ${int(2, 5)}), 0), ${cycles(9)}, 1 cycle), turn: State { next = turn + 1 }`,
    `if(less(turn, ${int(2, 30)}), 1 cycle, 4 cycles), turn: State { next = turn + 1 }`,
  ]);
  const units = int(1, 3);
  const accelerator = `import "tilewright/accelerators/pipeline-parts.acc"
    accelerator Random {
      fetch: Fetch(${int(1, 6)}, ${int(1, 4)}) { latency = ${cycles(1)}, unit.latency = ${cycles(2)}, program.readLatency = ${cycles(2)} }
      decode: PipelineStage { latency = ${cycles(2)} }
      rf: RegisterFile { registers = [r], depth = 5 }
      near: ${memory()}
      far: ${memory()}
      pe[i < ${units}]: ExecuteStage {
        alu: FunctionalUnit { operations = [add, mul], latency = ${latency} }
        access: MemoryAccessUnit { operations = [load, store, copy], latency = ${cycles(2)} }
      }
      ${pick(['fetch -> pe', 'fetch -> pe', 'fetch -> decode -> pe'])}
      pe.alu <-> rf <-> pe.access
      near <-> pe.access <-> far
    }`;
  const strides = [0, 1, 2].map(() => pick([0, 1, 1, 2, 4]));
  const place = (depth) => {
    const isOdd = chance(0.2);
    // Streams at their own pace, which lie far apart or meet on the way.
    const terms = strides.slice(0, depth).map((stride, i) => `${isOdd ? int(0, 3) : stride} * i${i}`);
    return `${pick(['near', 'near', 'far'])}[${[pick(isOdd ? [0, 40, 2000, 4000] : [0, 0, 1, 3, 9, 1000]), ...terms].join(' + ')} for ${int(1, 2)}]`;
  };
  const register = () => `r[${int(0, 4)}]`;
  const instruction = (depth) => {
    const unit = pick(['alu', 'access']);
    const forms =
      unit === 'alu'
        ? [`${pick(['add', 'mul'])}(${register()}, ${register()}) -> ${register()}`]
        : [
            `load(${place(depth)}) -> ${register()}`,
            `store(${register()}) -> ${place(depth)}`,
            `copy(${place(depth)}) -> ${place(depth)}`,
          ];
    return `${pick(forms)} on pe[${int(0, units - 1)}].${unit}`;
  };
  const loop = (depth, most) => {
    const count = int(2, Math.max(2, Math.min(60, most)));
    const steps = Array.from({ length: int(1, 4) }, () =>
      depth < 2 && most / count >= 4 && chance(0.5)
        ? loop(depth + 1, Math.floor(most / count))
        : instruction(depth + 1),
    );
    return `for i${depth} < ${count} {\n${steps.join('\n')}\n}`;
  };
  const kernels = [0, 1, 2, 3, 4].map(
    (i) =>
      `kernel K${i} {\n${instruction(0)}\n${loop(0, 300)}\n${instruction(0)}\n}\nmapping m${i}: K${i} on Random {}`,
  );
  return { 'random.acc': accelerator, 'main.map': ['import "random.acc"', ...kernels].join('\n') };
}
