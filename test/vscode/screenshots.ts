// Takes the README's images in the real VS Code, with the packaged extension.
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

async function shoot(editor) {
  const { page, webview } = editor;
  const folder = folderWith({}, 'examples');
  const save = (name, locator) => locator.screenshot({ path: join(ROOT, 'docs', 'images', name) });
  await editor.open(folder, [['openFile', join(folder, 'conv.map')]]);
  const lens = page.locator('.codelens-decoration a', { hasText: 'cycles' });
  await lens.waitFor();
  await editor.palette('View: Toggle Primary Side Bar Visibility');
  await lens.click();
  await webview.locator('#schedule .bar').first().waitFor();
  await editor.line('trips').waitFor();
  await editor.palette('Notifications: Clear All Notifications');
  await editor.hover('compute conv', 'compute', 'cycles');
  await save('editor.png', page.locator('.part.editor'));

  await page.keyboard.press('Escape');
  await editor.openFile('depth-first.map');
  await editor.run('Recompute');
  await webview.locator('#tile-map .bar').first().waitFor();
  await editor.hover('sequence {', 'sequence', 'fused');
  await save('fusion.png', page.locator('.part.editor'));

  await page.keyboard.press('Escape');
  await editor.openFile('dot-product.map');
  await editor.run('dot');
  await webview.locator('#pipeline .bar').first().waitFor();
  await editor.hover('mac(r[j]', 'mac', 'issues');
  await save('instructions.png', page.locator('.part.editor'));

  await page.keyboard.press('Escape');
  await editor.openFile('mesh.map');
  await editor.run('ByHand');
  await webview.locator('h1', { hasText: 'ByHand' }).waitFor();
  await editor.palette('Go to Line/Column...');
  await page.keyboard.type('60\n');
  await editor.hover('compute window', 'compute', 'cycles');
  await save('mesh.png', page.locator('.part.editor'));

  await page.keyboard.press('Escape');
  await editor.openFile('output-stationary.map');
  await editor.run('Configurations');
  await webview.locator('#parallel').waitFor({ timeout: 300_000 });
  await save('designs.png', page.locator('.part.editor'));

  await page.keyboard.press('Escape');
  await editor.openFile('conv.map');
  await editor.setTheme('Light Modern');
  await editor.run('Sizing');
  await webview.locator('body.vscode-light #front .selection circle').waitFor({ timeout: 300_000 });
  await page.locator('.notification-toast').waitFor({ state: 'detached' });
  await webview.locator('#front .point').last().hover();
  await save('front.png', page.locator('iframe.webview'));
}

void startEditor({ install: true, settings: SETTINGS, viewport: { width: 1680, height: 900 } }).then((editor) =>
  shoot(editor).finally(editor.stop),
);
