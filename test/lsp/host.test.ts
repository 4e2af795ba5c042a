import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';
import { assembled } from '../support/riscv.js';

const TEXT = `import "tilewright/processors/picorv32.acc"
workload Count = elf("count.elf")
mapping Run: Count on PicoRV32 {}
`;
const folder = folderWith({ 'main.map': TEXT }, 'examples/host');
const build = (code) => copyFileSync(assembled(code, '-Wl,-Ttext=0x1000'), join(folder, 'count.elf'));
build('li a0, 10\n1: addi a0, a0, -1\nbnez a0, 1b\necall');
const server = await startServer(folder);
afterAll(() => server.stop());

it.each(['workload |Count', 'elf("|count', 'mapping |Run'])(
  'gives the cycles of functions and blocks at "%s"',
  async (marked) => {
    expect(await server.write('main.map', TEXT)).toEqual([]);
    const text = (await server.hover('main.map', marked)).replace(/\\|&emsp;/g, '');
    expect(text).toContain(`| _start | 21 | ${3 + 10 * 6 + 9 * 2} |`);
    expect(text).toContain('| _start+0x4 | 0x00001004 | 2 | 10 | 78 |');
  },
);

it('follows the file when it is built again', async () => {
  const diagnostics = server.nextDiagnostics('main.map');
  build('lw a0, -4(zero)');
  const changes = [{ uri: server.uriOf('count.elf'), type: 2 }];
  await server.connection.sendNotification('workspace/didChangeWatchedFiles', { changes });
  expect(errorsIn(await diagnostics)).toEqual([
    expect.stringContaining('2: In count.elf, the instruction at 0x00001000'),
  ]);
});

it('runs a driver whose layers need the mapper in the background', async () => {
  expect(errorsIn(await server.write('driver.map'))).toEqual([]);
  await expect
    .poll(() => server.hover('driver.map', 'workload |Driver'), { timeout: 60_000 })
    .toContain('| quantise |');
});
