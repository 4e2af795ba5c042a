import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { InputError } from '../../language/model/problem.js';
import { DETAILS } from '../../language/model/program.js';
import { LEVELS, TIMINGS } from '../../language/model/settings.js';
import { WorkerDied } from '../jobs/pool.js';
import { isQueueError } from '../jobs/queue/error.js';
import { INSTALLATION } from '../project/installation.js';
import { withoutMadeUpPlaces } from '../project/programs.js';
import { UsageError } from '../project/project.js';
import { check, format, run, type Flags } from './commands.js';
import { addFitCommand } from './fit.js';
import { inspectPaths } from './inspect.js';
import { withSweepFlags, work } from './sweeps.js';
import { problemText } from './terminal.js';

function whole(least: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) < least)
      throw new InvalidArgumentError(`Give a whole number from ${least}.`);
    return Number(text);
  };
}

function seconds(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(ms|s|m|min|h)?$/.exec(text);
  if (!match) throw new InvalidArgumentError('Give a time such as 30, 500ms or 2min.');
  return Number(match[1]) * ({ ms: 0.001, m: 60, min: 60, h: 3600 }[match[2]] ?? 1);
}

function setting(text: string, earlier: Flags['set']): Flags['set'] {
  const match = /^([^=]+)=(.+)$/.exec(text);
  if (!match) throw new InvalidArgumentError('Write NAME=VALUE, such as rows=16.');
  return [...earlier, [match[1].trim(), match[2].trim()]];
}

const { version, description } = JSON.parse(readFileSync(INSTALLATION.manifest, 'utf8')) as Record<string, string>;
const program = new Command('tilewright')
  .description(description)
  .version(version)
  .exitOverride()
  // A mistyped command is quoted back, and may hold a queue's password.
  .configureOutput({ outputError: (text, write) => write(text.replace(/:\/\/.*@/g, '://…@')) })
  .showHelpAfterError('Run with --help for the options.');

function jobsOption(): Option {
  return new Option('--jobs <count>', 'the most threads to search with')
    .argParser(whole(1))
    .default(availableParallelism(), 'all cores');
}

/** A command that works on one declaration of a file. */
function fileCommand(name: string, summary: string, what: string, argument = '<file>'): Command {
  return program
    .command(name)
    .description(summary)
    .argument(argument)
    .option('--name <name>', `the ${what}, if the file has several`)
    .addOption(
      new Option('--set <name=value>', 'set a parameter or a symbolic size; may be repeated')
        .argParser(setting)
        .default([], 'none'),
    )
    .addOption(jobsOption());
}

function withProgramFlags(command: Command): Command {
  return command
    .option('--on <accelerator>', 'for an ELF file: a name in the library or a .acc file, with any arguments')
    .addOption(new Option('--detail <level>', "what a program's cycles include").choices(DETAILS))
    .option('--instruction-limit <count>', 'stop a program after so many instructions', whole(1));
}

program.command('check').description('report the faults in .acc and .map files').argument('<files...>').action(check);

for (const [name, summary] of [
  ['run', 'evaluate a mapping, or run an exploration or an ELF file'],
  ['simulate', 'the same, with every element and transfer simulated'],
]) {
  withSweepFlags(withProgramFlags(fileCommand(name, summary, 'mapping or exploration')))
    .option('--json', 'print the report as JSON')
    .option('--out <file.map>', 'save the mapping')
    .option('--html <file>', 'save the report as a stand-alone page')
    .option('--time <time>', 'end the search after this long, with its best and the gap', seconds)
    .option('--seed <number>', 'for the strategies that draw at random', whole(0))
    .addOption(new Option('--level <level>', 'time loop trees, their instructions, or both').choices(LEVELS))
    .addOption(new Option('--timing <method>', 'how instructions are timed').choices(TIMINGS))
    .option('--tile-maps', "add the fused groups' figures at other tile sizes")
    .option('--steps <count>', 'the most steps of a schedule to give one by one', whole(8))
    .option('--force', 'replace files that exist')
    .action((file: string, flags: Flags) => withoutMadeUpPlaces(file, () => run(file, flags, name === 'simulate')));
}

withProgramFlags(fileCommand('debug', 'run a program under the control of gdb, on this machine only', 'mapping'))
  .option('--port <number>', 'where gdb connects; 0 takes any free port', whole(0), 3333)
  .action((file: string, flags: Flags & { port: number }) =>
    withoutMadeUpPlaces(file, async () => (await import('./debug.js')).debug(file, flags)),
  );

fileCommand(
  'inspect',
  "list a workload's layers, shapes and MACs, or give statistics over a folder or several files; takes .onnx too",
  'workload',
  '<paths...>',
)
  .option('--json', 'print as JSON')
  .option('--buffer <size>', "add each layer's least traffic with a buffer of this size, and the best groups to fuse")
  .option('--weight-buffer <size>', "a separate buffer for a group's weights")
  .option('--cores <count>', 'cores, each with these buffers, that share the weights (default: 1)', whole(1))
  .option('--units <count>', "a core's operations per cycle, for the groups' latency (default: 1024)", whole(1))
  .option('--bandwidth <width>', "a core's off-chip bandwidth (default: 16B/cycle)")
  .option('--statistics', 'give the statistics even for a single file')
  .option('--unroll <FxC>', 'for statistics: the filters and channels worked on at once (default: 32x18)')
  .option('--on <accelerator>', 'with --out: a .acc file, or the name of one in the library')
  .option('--out <file.map>', 'write an exploration that chooses one array for all the networks')
  .option('--force', 'replace files that exist')
  .action(inspectPaths);

program
  .command('import')
  .description('turn the files of ZigZag, Timeloop, SCALE-Sim, TTool, TGFF, SDF3 or PREESM into DIR/main.map')
  .option('--penalties', "for TTool: charge idling, task switches and branches, as its simulator's switch does")
  .argument('<files...>')
  .requiredOption('--out <dir>', 'the folder to write')
  .addOption(
    new Option('--set <name=value>', "bind an ONNX model's symbolic size").argParser(setting).default([], 'none'),
  )
  .option('--force', 'replace files that exist')
  .action(async (files: string[], flags: Flags) => (await import('./translate.js')).importFiles(files, flags));

withSweepFlags(
  withProgramFlags(
    fileCommand(
      'export',
      "write a mapping in another tool's format or as code, or its report as a file",
      'mapping or exploration',
    ),
  ),
)
  .addOption(
    new Option('--format <format>')
      .choices([
        'timeloop',
        'zigzag',
        'c',
        'systemverilog',
        'html',
        'csv',
        'json',
        'trace',
        'designs',
        'context',
        'descriptors',
      ])
      .makeOptionMandatory(),
  )
  .option('--steps <count>', 'the most steps of a schedule to give one by one', whole(8))
  .requiredOption('--out <path>', 'the file to write; for zigzag and systemverilog, a folder')
  .option('--force', 'replace files that exist')
  .action((file: string, flags: Flags) =>
    withoutMadeUpPlaces(file, async () => (await import('./translate.js')).exportFile(file, flags)),
  );

addFitCommand(program);

program
  .command('worker')
  .description('map the designs that runs send to a queue, until it is stopped')
  .requiredOption('--queue <url>', "the Redis server's address, such as redis://host:6379")
  .addOption(jobsOption())
  .action(work);

program
  .command('format')
  .description('lay out .acc and .map files in place')
  .argument('<files...>')
  .option('--check', 'change nothing, but list the files that would change and end with status 1 if there are any')
  .action(format);

program
  .command('lsp')
  .description('serve the Language Server Protocol to any editor')
  .option('--stdio', 'talk over standard input and output (the default)')
  .allowUnknownOption()
  .allowExcessArguments()
  .action(async () => void (await import('../lsp/main.js')));

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const { message } = error as Error;
  if (error instanceof InputError) process.stderr.write(error.problems.map(problemText).join(''));
  else if (error instanceof UsageError || error instanceof WorkerDied || isQueueError(error))
    process.stderr.write(`tilewright: error: ${message}\n`);
  else {
    const detail = process.env.TILEWRIGHT_DEBUG
      ? (error as Error).stack
      : 'Set TILEWRIGHT_DEBUG=1 for the details to report.';
    process.stderr.write(`tilewright: internal error: ${message}\n${detail}\n`);
  }
  return error instanceof UsageError || (isQueueError(error) && error.isUsage) ? 2 : 1;
}

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));
program.parseAsync().catch((error: unknown) => (process.exitCode = exitStatusOf(error)));
