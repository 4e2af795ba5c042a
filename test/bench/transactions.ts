import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatCount } from '../../language/model/figures.js';
import { transactionsScheduler } from '../../server/engine/transactions/study.js';
import { ROOT } from '../support/folders.js';
import { studyOf } from '../support/sources.js';
import { cpuSeconds, show } from './measure.js';

const TTOOL_PER_SECOND = 250_000;

export async function benchTransactions() {
  const text = readFileSync(join(ROOT, 'examples', 'systems', 'ping-pong.map'), 'utf8');
  const run = (own, options = {}) => {
    const study = studyOf(own);
    return cpuSeconds(() => transactionsScheduler.schedule(study, options));
  };
  const plain = run(text.replace('place ping', 'skipPeriods = false\nplace ping'));
  const rate = plain.result.method.transactions / plain.seconds;
  const figure = `${formatCount(rate)} a CPU s, ${formatCount(rate / TTOOL_PER_SECOND, 1)}× TTool's`;
  const isRight = plain.result.latencyCycles === 50_000_000;
  show('Transactions, a million rounds of ping-pong', figure, '10×', isRight && rate >= 10 * TTOOL_PER_SECOND);
  const skipping = run(text);
  show('The same, skipping periods', `${formatCount(skipping.seconds * 1000, 1)} CPU ms`);
  const twin = run(text.replace('1_000_000', '10_000'), { simulate: true });
  show('The same cycle by cycle, from 10,000 rounds', `${formatCount((100 * twin.seconds) / plain.seconds)}× as long`);
}
