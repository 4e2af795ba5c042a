import { formatCount, formatCycles } from '../../language/model/figures.js';
import { fail } from '../../language/model/problem.js';
import { isSweep } from '../../language/model/study.js';
import { startProgram } from '../engine/host/study.js';
import { LOOPBACK, serveGdb } from '../formats/gdb/server.js';
import { UsageError } from '../project/project.js';
import { openStudy, type Flags } from './commands.js';

export async function debug(path: string, flags: Flags & { port: number }): Promise<void> {
  if (flags.port > 65535) throw new UsageError('--port takes a number up to 65535.');
  const { study } = openStudy(path, flags);
  if (study.method?.kind !== 'program' || isSweep(study))
    fail(
      'type',
      `${study.name} is not one program on one accelerator. Give an ELF file, or a mapping of one.`,
      study.source,
    );
  const run = startProgram(study);
  await serveGdb(run, flags.port, (port) =>
    process.stderr.write(`Waiting for gdb: target remote ${LOOPBACK}:${port}\n`),
  );
  const { exit, instructions, time } = run.machine;
  const verdict = exit ? `Ended with ${exit.value}` : 'Left';
  process.stdout.write(`${verdict} after ${formatCount(instructions)} instructions and ${formatCycles(time)}.\n`);
}
