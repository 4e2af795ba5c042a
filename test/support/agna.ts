import { readFileSync } from 'node:fs';
import { AGNA, networkText } from './fpga.js';
import { readJson, reference } from './reference.js';

const BOARDS = { ultra96: 'Ultra96', zcu102: 'Zcu102', u200: 'U200' };

export function rowsOf(file) {
  const [head, ...rows] = readFileSync(reference('agna', file), 'utf8')
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  return rows.map((cells) => Object.fromEntries(cells.map((cell, i) => [head[i], i < 2 ? cell : Number(cell)])));
}

export const nodesOf = (model) => readJson('agna', 'models', `${model}.json`).nodes;

/** The library's board for a platform such as `zcu102_128_8`. */
export function boardText(platform, more = '') {
  const [board, , bits] = platform.split('_');
  return `${BOARDS[board]}(bits = ${bits}${more && `, ${more}`})`;
}

export const modelText = (model) => AGNA + networkText('Net', nodesOf(model));
