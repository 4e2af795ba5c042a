import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { folderWith } from './folders.js';
import { startServer } from './lsp.js';

/** One server on the contract's files for a whole test file. After each test they are as they were, and its log is empty. */
export function contractServer(more = {}) {
  const folder = folderWith(more, 'test/contract');
  const [conv, npu] = ['conv.map', 'npu.acc'].map((name) => readFileSync(join(folder, name), 'utf8'));
  const server = {};
  const reset = async () => {
    await server.write('npu.acc', npu);
    await server.write('conv.map', conv);
  };
  beforeAll(async () => {
    Object.assign(server, await startServer(folder));
    await reset();
  });
  afterEach(async () => {
    await reset();
    expect(server.log).toEqual([]);
  });
  afterAll(() => server.stop());
  return { server, folder, conv, npu };
}
