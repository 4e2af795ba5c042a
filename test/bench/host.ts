import { formatCount } from '../../language/model/figures.js';
import { programScheduler } from '../../server/engine/host/study.js';
import { median } from '../support/reference.js';
import { built, KERNELS, running, tool } from '../support/riscv.js';
import { studyOf } from '../support/sources.js';
import { cpuSeconds, show, timeProcess } from './measure.js';

const RUNS = 3;
const ROUNDS = 1500;
const LEAST_INSTRUCTIONS = 1e8;

function qemu(path) {
  const { stdout, stderr } = tool('bash', ['-c', 'TIMEFORMAT="%U %S"; time qemu-riscv32 "$0"', path]);
  const [user, system] = stderr.trim().split(' ').map(Number);
  return { seconds: user + system, output: stdout };
}

export async function benchHost() {
  const path = built(KERNELS, '-O2', `-DROUNDS=${ROUNDS}`);
  const peers = Array.from({ length: RUNS }, () => qemu(path));
  const peer = median(peers.map(({ seconds }) => seconds));
  /** Each run loads and translates anew, and its time includes the threads that compile. */
  const timed = (on, detail, simulate = false) => {
    const study = studyOf(running(path, on, `detail = ${detail}\ninstructionLimit = 1e10`));
    const runs = Array.from({ length: simulate ? 1 : RUNS }, () =>
      cpuSeconds(() => programScheduler.schedule(study, { simulate })),
    );
    const [{ result }] = runs;
    if (result.method.output !== peers[0].output || result.instructions < LEAST_INSTRUCTIONS)
      throw new Error(`${on} ran ${result.instructions} instructions and printed ${result.method.output}`);
    return { seconds: median(runs.map(({ seconds }) => seconds)), ...result };
  };
  const branches = timed('FiveStage', 'branches');
  const pace = (seconds) =>
    `${formatCount(seconds, 2)} CPU s, ${formatCount(branches.instructions / seconds / 1e6)} M a second`;
  const times = (a, b) => `${formatCount(a / b, 2)}×`;
  show(`qemu-riscv32, untimed, on ${formatCount(branches.instructions)} instructions`, pace(peer));
  show('Translated, static cycles', pace(timed('FiveStage', 'static').seconds));
  for (const [label, { seconds }] of [
    ['with branches', branches],
    ['with branches by two-bit counters', timed('FiveStage(prediction = twoBit)', 'branches')],
  ])
    show(`Translated, ${label}`, `${pace(seconds)}, ${times(seconds, peer)} QEMU's time`, '5×', seconds <= 5 * peer);
  for (const size of ['128 B', '4 KiB']) {
    const { seconds } = timed(`FiveStage(icacheSize = ${size})`, 'caches');
    show(
      `With an instruction cache of ${size}`,
      `${pace(seconds)}, ${times(seconds, branches.seconds)} as long`,
      '2×',
      seconds <= 2 * branches.seconds,
    );
  }
  show(
    'With both caches, of 4 KiB',
    pace(timed('FiveStage(icacheSize = 4 KiB, dcacheSize = 4 KiB)', 'caches').seconds),
  );
  const twin = timed('FiveStage', 'branches', true);
  const isMet = twin.latencyCycles === branches.latencyCycles && twin.seconds >= 10 * branches.seconds;
  show(
    'Interpreted, with branches',
    `${pace(twin.seconds)}, ${times(twin.seconds, branches.seconds)} as long`,
    '10×',
    isMet,
  );
  // The command's start is paid once, so it is measured on a longer run too.
  const long = built(KERNELS, '-O2', `-DROUNDS=${5 * ROUNDS}`);
  for (const own of [path, long]) {
    const whole = timeProcess(['run', own, '--on', 'FiveStage', '--detail', 'branches', '--json'], RUNS);
    const seconds = own === path ? peer : median(peers.map(() => qemu(own).seconds));
    show(
      `The whole command, on ${formatCount(JSON.parse(whole.stdout).instructions)} instructions`,
      `${formatCount(whole.seconds, 2)} CPU s, ${times(whole.seconds, seconds)} QEMU's time, ${formatCount(whole.megabytes)} MB`,
    );
  }
}
