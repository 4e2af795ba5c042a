// Takes the manual's images in the real VS Code, with the packaged extension. Arguments choose among them.
import { join } from 'node:path';
import { startEditor } from '../support/editor.js';
import { folderWith, ROOT } from '../support/folders.js';

const SETTINGS = {
  'workbench.activityBar.location': 'hidden',
  'workbench.statusBar.visible': false,
  'breadcrumbs.enabled': false,
  'editor.fontSize': 13,
  'editor.lightbulb.enabled': 'off',
  'editor.glyphMargin': false,
  'editor.folding': false,
  'editor.occurrencesHighlight': 'off',
  'editor.hover.above': false,
};

/** By image: an example, its study if it has several, what the panel will show, and a line, word and text to hover over. */
const RUNS = {
  fusion: {
    file: 'depth-first.map',
    study: 'Recompute',
    shown: '#tile-map .bar',
    hover: ['sequence {', 'sequence', 'fused'],
  },
  instructions: {
    file: 'dot-product.map',
    study: 'dot',
    shown: '#pipeline .bar',
    hover: ['mac(r[j]', 'mac', 'issues'],
  },
  mesh: {
    file: 'mesh.map',
    study: 'ByHand',
    shown: 'h1:has-text("ByHand")',
    line: 60,
    hover: ['compute window', 'compute', 'cycles'],
  },
  streams: {
    file: 'keyword-spotting.map',
    study: 'OutputStationary',
    shown: '#platform',
    line: 48,
    hover: ['mfcc.coefficients -> features', '->', 'Minimum'],
  },
  designs: { file: 'output-stationary.map', shown: '#parallel' },
};

const names = process.argv.slice(2);
const isWanted = (name) => names.length === 0 || names.includes(name);

async function shoot(editor) {
  const { page, webview } = editor;
  const folder = folderWith({}, 'examples');
  const save = async (name, locator = page.locator('.part.editor')) => {
    if (isWanted(name))
      await locator.screenshot({ animations: 'disabled', path: join(ROOT, 'docs', 'images', `${name}.png`) });
    await page.keyboard.press('Escape');
  };
  await editor.open(folder, [['openFile', join(folder, 'conv.map')]]);
  const lens = page.locator('.codelens-decoration a', { hasText: 'cycles' });
  await lens.waitFor();
  await editor.palette('View: Toggle Primary Side Bar Visibility');
  await lens.click();
  await webview.locator('#schedule .bar').first().waitFor();
  await editor.line('trips').waitFor();
  await editor.palette('Notifications: Clear All Notifications');
  await editor.hover('compute conv', 'compute', 'cycles');
  await save('editor');

  for (const [name, { file, study, shown, line, hover }] of Object.entries(RUNS)) {
    if (!isWanted(name)) continue;
    await editor.openFile(file);
    await (study ? editor.run(study) : editor.palette('Tilewright: Run Exploration'));
    await webview.locator(shown).first().waitFor({ timeout: 300_000 });
    await page.locator('.notification-toast').waitFor({ state: 'detached' });
    if (line) {
      await editor.palette('Go to Line/Column...');
      await page.keyboard.type(`${line}\n`);
    }
    if (hover) await editor.hover(...hover);
    await save(name);
  }

  if (!isWanted('front')) return;
  await editor.openFile('conv.map');
  await editor.setTheme('Light Modern');
  await editor.run('Sizing');
  await webview.locator('body.vscode-light #front .selection circle').waitFor({ timeout: 300_000 });
  await page.locator('.notification-toast').waitFor({ state: 'detached' });
  await webview.locator('#front .point').last().hover();
  await save('front', page.locator('iframe.webview'));
}

void startEditor({ install: true, settings: SETTINGS, viewport: { width: 1680, height: 900 } }).then((editor) =>
  shoot(editor).finally(editor.stop),
);
