import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { fail } from '../../../language/model/problem.js';
import type { ProgramRun } from '../../engine/host/run.js';
import { framed, PacketReader } from './packets.js';
import { GdbStub } from './stub.js';

export const LOOPBACK = '127.0.0.1';

function converse(socket: Socket, run: ProgramRun): Promise<void> {
  return new Promise((resolve, reject) => {
    let [last, queue] = ['', Promise.resolve()];
    const send = (data: string): void => void socket.write((last = framed(data)));
    const [stub, reader] = [new GdbStub(run, send), new PacketReader()];
    const answer = async (packet: string): Promise<void> => {
      if (stub.isOver || socket.destroyed) return;
      const reply = await stub.answer(packet);
      if (reply !== undefined) send(reply);
      if (stub.isOver) socket.end();
    };
    const abandon = (error: Error): void => {
      reject(error);
      socket.destroy();
    };
    socket.setNoDelay().setEncoding('latin1');
    socket.on('data', (text: string) => {
      for (const own of reader.read(text)) {
        if (own.kind === 'interrupt') stub.interrupt();
        else socket.write(own.kind === 'resend' ? last : own.kind === 'damaged' ? '-' : '+');
        if (own.kind === 'packet') queue = queue.then(() => answer(own.data)).catch(abandon);
      }
    });
    // A debugger that vanishes ends the session like one that leaves.
    socket.on('error', () => socket.destroy());
    socket.on('close', () => {
      stub.interrupt();
      resolve();
    });
  });
}

/** Serves one debugger, on this machine only. Port 0 takes any that is free. */
export async function serveGdb(run: ProgramRun, port: number, onListening: (port: number) => void): Promise<void> {
  const server = createServer();
  server.maxConnections = 1;
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code === 'EADDRINUSE' ? 'it is in use' : (error as Error).message;
    fail('file', `Cannot listen on port ${port}: ${reason}. Choose another with --port.`);
  }
  onListening((server.address() as AddressInfo).port);
  const [socket] = (await once(server, 'connection')) as [Socket];
  server.close();
  await converse(socket, run);
}
