// AccelForge's two architectures and four workloads in our language, and its published optima.
import { readJson } from '../../support/reference.js';

const ARCHITECTURES = `
accelerator Simple {
  class Level extends Memory { readEnergy = 1 pJ/bit, writeEnergy = 1 pJ/bit }
  main: Level
  global: Level
  mac: FunctionalUnit { operations = [mac, copy], energy = 1 pJ }
  main <-> global <-> mac
}

accelerator TpuV4i {
  clock = 1.05 GHz
  // The four cores share no access to either memory.
  main: Memory { bandwidth = 614 GB/s, readEnergy = 7.03 pJ/bit, writeEnergy = 7.03 pJ/bit, multicast = false }
  global: Memory {
    size = 128 MiB, readEnergy = 1.88 pJ/bit, writeEnergy = 2.36 pJ/bit, multicast = false
    reading: ReadPort { bandwidth = 2048 GB/s }
    writing: WritePort { bandwidth = 1024 GB/s }
  }
  local[core < 4]: Memory { size = 4 MiB, holds = [input, output], readEnergy = 0.249 pJ/bit, writeEnergy = 0.293 pJ/bit }
  scalar[core < 4, lane < 128]: FunctionalUnit { operations = [copy] }
  register[core < 4, row < 128, col < 128]: RegisterFile { size = 2 B, holds = [weight] }
  mac[core < 4, row < 128, col < 128]: FunctionalUnit { energy = 0.084 pJ }
  main <-> global <-> local <-> mac
  global -> register -> mac
  local <-> scalar
}`;

// Their softmax is one copy of each score, and their GPT block has no shortcuts.
const WORKLOADS = `
workload Chain(side, length) {
  input x[side, side]: int8
  layer y = dense(x, side) repeat length
}

block Attend(query, key, value, tokens, context) {
  tensor scores[96, tokens, context]: int16
  tensor shares[96, tokens, context]: int16
  tensor mixed[tokens, 12288]: int16
  layer score(h < 96, n < tokens, k < context, c < 128): scores[h, n, k] += query[n, 128 * h + c] * key[k, 128 * h + c]
  layer softmax(h < 96, n < tokens, k < context): shares[h, n, k] = scores[h, n, k]
  layer mix(h < 96, n < tokens, k < 128, c < context): mixed[n, 128 * h + k] += shares[h, n, c] * value[c, 128 * h + k]
  layer projected = dense(mixed, 12288)
  layer up = dense(projected, 49152)
  layer down = dense(up, 12288)
}

workload Prefill {
  input x[2048, 12288]: int16
  layer value = dense(x, 12288)
  layer key = dense(x, 12288)
  layer query = dense(x, 12288)
  layer rest = Attend(query, key, value, 2048, 2048)
}

workload Decode {
  input x[1, 12288]: int16
  input keys[2047, 12288]: int16
  input values[2047, 12288]: int16
  layer value = dense(x, 12288)
  layer key = dense(x, 12288)
  layer query = dense(x, 12288)
  layer rest = Attend(query, keys, values, 1, 2047)
}`;

const USES = {
  'matmuls|KN=64,M=64,N_EINSUMS=2': 'Chain(64, 2)',
  'three_matmuls_annotated|': 'Chain(128, 3)',
  'gpt3_175B|BATCH_SIZE=1,DECODE=False,N_NEW_TOKENS=2048': 'Prefill',
  'gpt3_175B|BATCH_SIZE=1,DECODE=True,N_CACHED_TOKENS=2047,N_NEW_TOKENS=1': 'Decode',
};

/** Each architecture, what its file demands of a mapping, the most layers that we fuse on it, and its units in picojoules and cycles. */
const MACHINES = {
  simple: { accelerator: 'Simple', constraints: '', fuseLayers: 2, pj: 1, cycles: 1 },
  tpu_v4i: {
    accelerator: 'TpuV4i',
    constraints: `keep input, output in local
      keep weight in register
      unroll c = 128 across row
      unroll k = 128 across col`,
    // Its scalar units are all busy too. Least energy alone would not ask for that.
    softmax: 'layers rest_softmax { unroll h = 4 across core unroll k = 128 across lane }',
    fuseLayers: 9,
    pj: 1e12,
    cycles: 1.05e9,
  },
};

export function publishedOptima() {
  return Object.entries(readJson('looptree', 'accelforge', 'optimal-mappings.json')).map(([key, optimum]) => {
    const [architecture, file, parameters, fusion] = key.split('|');
    const { accelerator, constraints, softmax = '', fuseLayers, pj, cycles } = MACHINES[architecture];
    const workload = USES[`${file}|${parameters}`];
    const budget = workload === 'Prefill' && architecture === 'tpu_v4i' ? 5000 : 300;
    return {
      name: `${workload} on ${accelerator}, ${fusion}`,
      actions: optimum.actions,
      energyPj: optimum.energy * pj,
      latencyCycles: optimum.latency * cycles,
      sources: {
        'machines.acc': ARCHITECTURES,
        'main.map': `import "./machines.acc" ${WORKLOADS}
          explore Best: ${workload} on ${accelerator} {
            minimize energy ${constraints}
            ${file === 'gpt3_175B' ? softmax : ''}
            ${fusion === 'fused' ? `fuse = any fuseLoops = 1 fuseLayers = ${fuseLayers} budget = ${budget}` : ''}
          }`,
      },
    };
  });
}
