import { computing, PLAIN } from './plain-fusion.js';
import { reportOf } from './sources.js';

const LAYERS = ['extract', 'shrink', 'map_1', 'map_2', 'map_3', 'map_4', 'expand', 'upscale'];
const WEIGHTS = LAYERS.map((layer) => `${layer}_weight`).join(', ');
const MAPS = LAYERS.slice(0, -1).join(', ');

/** The library's FSRCNN as one stack, in one of DeFiNES's overlap modes. Each is a place for the keep of the maps. */
export function depthFirstFsrcnn(width, height, mode) {
  const [rows, columns, keep] = [`for p by ${height}`, `for q by ${width}`, `keep ${MAPS} in buffer`];
  const lines = {
    recompute: [rows, columns, `${keep} afresh`],
    'H-cached': [rows, columns, keep],
    cached: [rows, keep, columns],
  }[mode];
  return reportOf({
    'plain.acc': PLAIN,
    'main.map': `import "./plain.acc"
      import "tilewright/networks/fsrcnn.map"
      mapping M: Fsrcnn on Plain {
        keep image, ${WEIGHTS}, upscale in dram
        ${lines.join('\n')}
        sequence { ${computing(LAYERS)} }
      }`,
  });
}
