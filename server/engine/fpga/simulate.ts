// The slow twin of `pipelined`: each tile goes through the three units (AGNA, Figure 5).
import type { FpgaTile } from '../report/fpga.js';

export interface Step {
  unit: 'load' | 'execute' | 'write';
  start: number;
  end: number;
  outputTile: number;
}

/** One pass. Every buffer has two copies, so a unit waits for the copy that it filled two tiles earlier. */
export function* stepsOf(tile: FpgaTile): Generator<Step> {
  const [inputsFree, sumsFree] = [
    [0, 0],
    [0, 0],
  ];
  const idle = { load: 0, execute: 0, write: 0 };
  let count = 0;
  for (let outputTile = 0; outputTile < tile.outputTiles; outputTile++) {
    const run = (unit: Step['unit'], cycles: number, ...after: number[]): Step => {
      const start = Math.max(idle[unit], ...after);
      return { unit, start, end: (idle[unit] = start + cycles), outputTile };
    };
    for (let part = 0; part < tile.tilesEach; part++, count++) {
      yield run('load', tile.inputCycles + tile.weightCycles, inputsFree[count % 2]);
      yield run('execute', tile.executeCycles, idle.load, sumsFree[outputTile % 2]);
      inputsFree[count % 2] = idle.execute;
    }
    yield run('write', tile.writeCycles, idle.execute);
    sumsFree[outputTile % 2] = idle.write;
  }
}

export function simulatedCycles(tile: FpgaTile): number {
  let last = 0;
  for (const { end } of stepsOf(tile)) last = Math.max(last, end);
  return last;
}
