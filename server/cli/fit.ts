import { InvalidArgumentError, Option, type Command } from 'commander';
import type { FitFlags } from './fitting.js';

function setting(text: string, earlier: FitFlags['set']): FitFlags['set'] {
  const match = /^([^=]+)=(.+)$/.exec(text);
  if (!match) throw new InvalidArgumentError('Write NAME=VALUE, such as frequency=1MHz.');
  return [...earlier, [match[1].trim(), match[2].trim()]];
}

export function addFitCommand(program: Command): void {
  program
    .command('fit')
    .description("calibrate the constants of an accelerator's expressions from measurements")
    .argument('<accelerator>', 'a .acc file, or the name of one in the library')
    .argument('<measurements.csv>', 'a column for each parameter and each measured figure, as in "area (um2)"')
    .option('--name <name>', 'the accelerator or class, if the file has several')
    .option('--workloads <file>', 'the .map or .onnx file of what was run, for cycles, energy and power')
    .option('--constants <names>', 'the parameters to fit (default: those that the accelerator lists)', (text) =>
      text.split(/[\s,]+/).filter(Boolean),
    )
    .addOption(
      new Option('--set <name=value>', 'a parameter that is the same in all rows; may be repeated')
        .argParser(setting)
        .default([], 'none'),
    )
    .option('--relative', 'minimise errors as shares of the measurements, so that small ones count as much')
    .option('--json', 'print as JSON')
    .option('--out <file.acc>', 'save the fitted accelerator, with the range of the data')
    .option('--force', 'replace files that exist')
    .action(async (accelerator: string, table: string, flags: FitFlags) =>
      (await import('./fitting.js')).fitFiles(accelerator, table, flags),
    );
}
