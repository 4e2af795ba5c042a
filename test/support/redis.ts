import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { folderWith } from './folders.js';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A Redis of its own on loopback, which keeps nothing on disk. */
export async function startRedis({ password = '', port = undefined } = {}) {
  port ??= await freePort();
  const flags = { bind: '127.0.0.1', port, save: '', dir: folderWith(), requirepass: password };
  const child = spawn(
    'redis-server',
    Object.entries(flags).flatMap(([name, value]) => [`--${name}`, String(value)]),
  );
  const ended = once(child, 'close');
  let log = '';
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /Ready to accept/.test((log += text)) && resolve());
    ended.then(() => reject(new Error(`Redis ended:\n${log}`)), reject);
  });
  return {
    port,
    url: `redis://${password && `:${encodeURIComponent(password)}@`}127.0.0.1:${port}`,
    async stop() {
      child.kill('SIGKILL');
      await ended;
    },
  };
}
