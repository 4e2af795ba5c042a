// Types the manual's commands into a shell, page by page.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { CLI } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { PAGES } from '../support/manual.js';
import { onnxModel } from '../support/onnx.js';
import { freePort, startRedis } from '../support/redis.js';

const model = (shape) =>
  onnxModel({ inputs: { x: shape }, weights: { w: [6, 4] }, nodes: [['MatMul', ['x', 'w'], 'y']] });
const LAYERS = 'workload Conv(channels = 4) { input x[channels, 12, 12]: int8, layer y = conv(x, 8, kernel = 3) }';

/** What the pages take their reader to have. */
const READERS_FILES = {
  'model.onnx': model([2, 6]),
  'bert.onnx': model(['batch', 'sequence', 6]),
  'models/a.onnx': model(['batch', 6]),
  'models/b.map': LAYERS,
  'layers.map': LAYERS,
  'my.acc': `accelerator My(frequency = 1 GHz, perMac = 1 pJ) {
    clock = frequency, core: Core { layerCycles = layer.macs * 1 cycle, layerEnergy = layer.macs * perMac } }`,
  'power.csv': 'workload,channels,power (uW)\nConv,2,3.0\nConv,4,3.1\nConv,8,2.9\n',
  'sweep.map': 'import "./examples/conv.map"\nexplore E: Conv on Npu(rows = [2, 4]) { minimize energy }',
  'program.c': 'int main(void) { return 7; }\n',
};

// Searches are cut short. A flag that comes later wins.
const bin = folderWith({
  tilewright: `#!/bin/sh\n[ "$1" = run ] && set -- "$@" --time 0.3\nexec "${process.execPath}" "${CLI}" "$@"\n`,
});
chmodSync(join(bin, 'tilewright'), 0o755);

function started(cwd, line) {
  const child = spawn('sh', ['-c', line], { cwd, env: { ...process.env, PATH: bin + delimiter + process.env.PATH } });
  const own = { child, output: '', ended: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (own.output += text));
  child.stdin.end();
  return own;
}

const linesOf = (blocks, wanted) =>
  blocks.flatMap(({ kind, code }) => (kind === wanted ? code.trimEnd().split('\n') : []));
const withCommands = PAGES.filter(({ blocks }) => linesOf(blocks, 'sh').length > 0);

it.each(withCommands)("$name's commands work, and print what it quotes", async ({ blocks, files }) => {
  const folder = folderWith({ ...READERS_FILES, ...files });
  symlinkSync(join(ROOT, 'examples'), join(folder, 'examples'));
  // The README's two npm commands are what runs this.
  const lines = linesOf(blocks, 'sh').filter((line) => !/^npm (start|test)\b/.test(line));
  const [port, redis] = [await freePort(), lines.join().includes('redis://') && (await startRedis())];
  if (redis) onTestFinished(() => redis.stop());
  let printed = '';
  for (const written of lines) {
    const line = written
      .replace(/redis:\/\/\S+/, redis.url)
      .replace('3333', port)
      .replace('--jobs 16', '--jobs 1');
    const isServer = /^tilewright (worker|debug) /.test(line);
    const own = started(folder, isServer ? `exec ${line}` : line);
    if (isServer) {
      onTestFinished(() => void own.child.kill());
      await expect.poll(() => own.output, { timeout: 60_000 }).toMatch(/works for|Waiting for gdb/);
      continue;
    }
    const [status] = await own.ended;
    expect(status, `${line}\n${own.output}`).toBe(0);
    printed += own.output;
  }
  for (const quoted of linesOf(blocks, 'text')) expect(printed).toContain(quoted);
});

it('has no block of code that nothing runs', () => {
  const others = PAGES.flatMap(({ name, blocks }) =>
    blocks.flatMap(({ kind }) => (['acc', 'map', 'sh', 'text', 'diagram'].includes(kind) ? [] : name)),
  );
  expect(others).toEqual([]);
});

it('has no link that leads nowhere', () => {
  const anchorsOf = (path) =>
    [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\p{L}\d -]/gu, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap(({ name, text }) =>
    [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const path = file ? join(ROOT, dirname(name), file) : join(ROOT, name);
      return existsSync(path) && (!anchor || anchorsOf(path).includes(anchor)) ? [] : `${name}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
