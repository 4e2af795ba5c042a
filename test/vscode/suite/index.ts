import Mocha from 'mocha';

/** The entry point that both code-server and @vscode/test-electron call, inside the extension host. */
export async function run() {
  const mocha = new Mocha({ timeout: 70_000, color: false });
  mocha.suite.emit('pre-require', globalThis, '', mocha);
  await import('./editing.js');
  await import('./assistance.js');
  await import('./navigation.js');
  await import('./documents.js');
  const { failures, total } = await new Promise((resolve) => {
    const runner = mocha.run(() => resolve(runner));
  });
  if (failures > 0 || total === 0) throw new Error(`${failures} of ${total} tests failed.`);
}
