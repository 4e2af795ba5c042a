import assert from 'node:assert/strict';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLangiumParser, DefaultLinker, URI } from 'langium';
import { createLanguages } from '../../language/services/module.js';
import { DISK } from '../../server/project/project.js';
import { folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';
import { median } from '../support/reference.js';
import { projectText } from './editor-project.js';
import { show } from './measure.js';

const LINES_IN_VIEW = 60;
const LONG_SEARCH = `import "./npu.acc"
import "tilewright/networks/resnet.map"
explore Long: ResNet18 on Npu(rows = 32, cols = 32) { budget = 1000000000 }`;
const HEAP_PROBE = `if (require('node:worker_threads').isMainThread)
  process.on('SIGUSR2', () => { gc(); gc(); process.stderr.write(String(process.memoryUsage().heapUsed)); });`;

const ms = (time) => `${time.toFixed(time < 10 ? 2 : time < 100 ? 1 : 0)} ms`;

async function elapsed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Runs the timers in turn, so that a busy machine slows all alike, and gives each one's median after a warm-up. */
async function interleaved(rounds, timers) {
  const times = timers.map(() => []);
  for (let round = 0; round < 1.5 * rounds; round++)
    for (const [i, timer] of timers.entries()) times[i].push(await timer(round));
  return times.map((own) => median(own.slice(-rounds)));
}

/** A server with a project open, and the cursor on a tile size in its middle. */
async function openProject(lines) {
  const files = { 'main.map': projectText(lines), 'long.map': LONG_SEARCH, 'probe.cjs': HEAP_PROBE };
  const folder = folderWith(files, 'test/contract');
  const server = await startServer(folder, {
    nodeFlags: ['--expose-gc', '--require', join(folder, 'probe.cjs')],
  });
  assert.deepEqual(errorsIn(await server.write('main.map')), []);
  const rows = files['main.map'].split('\n');
  const line = rows.findIndex((row, i) => i > rows.length / 2 && row.startsWith('  for p by'));
  const view = {
    start: { line: line - LINES_IN_VIEW / 2, character: 0 },
    end: { line: line + LINES_IN_VIEW / 2, character: 0 },
  };
  /** Retypes the line, and waits for the diagnostics and the hints in view. */
  const type = async (text) => {
    const range = { start: { line, character: 0 }, end: { line, character: rows[line].length } };
    rows[line] = text;
    const [diagnostics, hints] = await Promise.all([
      server.edit('main.map', range, text),
      server.ask('inlayHint', 'main.map', { range: view }),
    ]);
    return { errors: errorsIn(diagnostics), hint: hints.find(({ position }) => position.line === line)?.label };
  };
  return {
    folder,
    server,
    line,
    async retile(round) {
      const size = 7 + (round % 7);
      const { errors, hint } = await type(`  for p by ${size}`);
      assert.deepEqual(errors, []);
      assert.match(hint, new RegExp(`\\bp ${size}\\b`));
    },
    async breakLine(round) {
      const { errors } = await type(`  for p by (${round}`);
      assert.equal(errors.length, 1);
    },
  };
}

/** Langium's own parser and linker on the open text: no recovery, index, validation or protocol. */
function bareTimer({ folder, server }) {
  const { shared } = createLanguages(DISK);
  const uri = URI.file(join(folder, 'main.map'));
  const services = shared.ServiceRegistry.getServices(uri);
  const [parser, linker, text] = [
    createLangiumParser(services),
    new DefaultLinker(services),
    server.textOf('main.map'),
  ];
  return () =>
    elapsed(async () => {
      const document = shared.workspace.LangiumDocumentFactory.fromModel(parser.parse(text).value, uri);
      await linker.link(document);
      assert.ok(document.references.length > 0 && document.references.every(({ ref }) => ref));
    });
}

async function benchKeystrokes(small) {
  const [bare, keystroke, broken] = await interleaved(60, [
    bareTimer(small),
    (round) => elapsed(() => small.retile(round)),
    (round) => elapsed(() => small.breakLine(round)),
  ]);
  show("Langium's bare parse and link of 1,000 lines", ms(bare));
  for (const [label, time] of [
    ['  a new tile size, to diagnostics and hints', keystroke],
    ['  a half-typed line, to diagnostics and hints', broken],
  ])
    show(label, `${ms(time)}, ${(time / bare).toFixed(2)}×`, '2×', time <= 2 * bare);

  const large = await openProject(10_000);
  try {
    const timers = [small, large].map((project) => (round) => elapsed(() => project.retile(round)));
    const [short, long] = await interleaved(20, timers);
    const text = `${ms(long)}, ${(long / short).toFixed(1)}× as long as in 1,000`;
    show('A new tile size in 10,000 lines', text, '12×', long <= 12 * short);
  } finally {
    large.server.stop();
  }
}

async function benchExploring({ server, line }) {
  const hoverTimes = async () => {
    const times = [];
    for (let i = 0; i < 40; i++) {
      const position = { line: line + 1, character: 3 };
      times.push(await elapsed(async () => assert.ok(await server.ask('hover', 'main.map', { position }))));
      await sleep(10);
    }
    return times;
  };
  const [idle, busy, cancels] = [[], [], []];
  await hoverTimes();
  for (let runId = 1; runId <= 5; runId++) {
    idle.push(...(await hoverTimes()));
    const started = new Promise((resolve) => server.connection.onNotification('tilewright/progress', resolve));
    const run = server.connection.sendRequest('tilewright/run', { uri: server.uriOf('long.map'), name: 'Long', runId });
    await Promise.race([started, run]);
    busy.push(...(await hoverTimes()));
    cancels.push(
      await elapsed(() => Promise.all([server.connection.sendNotification('tilewright/stop', { runId }), run])),
    );
    const { report, error } = await run;
    assert.equal(report?.search.stopped, 'interrupted', error);
  }
  const ratio = median(busy) / median(idle);
  const text = `${ms(median(busy))}, ${ratio.toFixed(2)}× the idle ${ms(median(idle))}`;
  show('A hover while ResNet-18 is explored', text, '1.25×', ratio <= 1.25);
  const slowest = Math.max(...cancels);
  show('  cancelling, to the best so far', `${ms(median(cancels))}, at most ${ms(slowest)}`, '1 s', slowest <= 1000);
}

async function benchMemory({ server, line, retile, breakLine }) {
  const megabytes = [];
  for (let edit = 1; edit <= 5000; edit++) {
    await (edit % 10 === 5 ? breakLine(edit) : retile(edit));
    if (edit % 10 === 0) {
      await server.ask('codeLens', 'main.map');
      await server.ask('hover', 'main.map', { position: { line, character: 3 } });
    }
    if (edit % 1000 > 0) continue;
    const answer = once(server.child.stderr, 'data');
    server.child.kill('SIGUSR2');
    megabytes.push(Number(String(await answer)) / 2 ** 20);
  }
  const text = `${megabytes.map((size) => size.toFixed(1)).join(', ')} MB`;
  show(
    'The heap after each 1,000 of 5,000 edits of 200 lines',
    text,
    'within 5%',
    megabytes.at(-1) <= 1.05 * megabytes[0],
  );
}

export async function benchEditor() {
  for (const [bench, lines] of [
    [benchKeystrokes, 1000],
    [benchExploring, 1000],
    [benchMemory, 200],
  ]) {
    const project = await openProject(lines);
    try {
      await bench(project);
    } finally {
      project.server.stop();
    }
  }
}
