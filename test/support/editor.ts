import { execFileSync, spawn } from 'node:child_process';
import { join } from 'node:path';
import { CODE_SERVER_ENTRY } from '../../scripts/rig.js';
import { manifestOf } from '../../scripts/steps.js';
import { launchBrowser } from './browser.js';
import { folderWith, ROOT } from './folders.js';

const SETTINGS = {
  'workbench.startupEditor': 'none',
  'workbench.colorTheme': 'Default Dark Modern',
  'workbench.tips.enabled': false,
  'json.schemaDownload.enable': false,
  'remote.autoForwardPorts': false,
  'extensions.autoCheckUpdates': false,
  'git.enabled': false,
  'chat.disableAIFeatures': true,
  'chat.commandCenter.enabled': false,
  'editor.minimap.enabled': false,
  'editor.stickyScroll.enabled': false,
  'files.autoSave': 'off',
};

/** Starts VS Code on loopback with fresh settings, and with the packaged extension if `install` is set. */
export async function startEditor({
  install = false,
  settings = {},
  viewport = { width: 1600, height: 1000 },
  scale = 1,
} = {}) {
  const home = folderWith({
    'config.yaml': 'auth: none\n',
    'data/User/settings.json': JSON.stringify({ ...SETTINGS, ...settings }),
  });
  const env = {
    ...process.env,
    EXTENSIONS_GALLERY: '{}',
    XDG_DATA_HOME: home,
    XDG_CONFIG_HOME: home,
    XDG_CACHE_HOME: home,
  };
  const places = [
    '--config',
    join(home, 'config.yaml'),
    '--user-data-dir',
    join(home, 'data'),
    '--extensions-dir',
    join(home, 'extensions'),
  ];
  const command = [CODE_SERVER_ENTRY, ...places, '--disable-telemetry', '--disable-update-check'];
  if (install)
    execFileSync(
      process.execPath,
      [...command, '--install-extension', join(ROOT, `tilewright-${manifestOf(ROOT).version}.vsix`)],
      { env },
    );
  const server = spawn(
    process.execPath,
    [...command, '--bind-addr', '127.0.0.1:0', '--disable-workspace-trust', '--disable-proxy'],
    { env, detached: true },
  );
  const host = await new Promise((resolve, reject) => {
    let output = '';
    server.stdout.on('data', (data) => {
      const match = /listening on http:\/\/(127\.0\.0\.1:\d+)/.exec((output += data));
      if (match) resolve(match[1]);
    });
    server.stderr.on('data', (data) => (output += data));
    server.on('exit', () => reject(new Error(`code-server ended:\n${output}`)));
  });
  const browser = await launchBrowser();
  const page = await browser.newPage({ viewport, deviceScaleFactor: scale });
  page.setDefaultTimeout(70_000);
  const remote = (path) => `vscode-remote://${host}${path}`;
  const quickInput = page.locator('.quick-input-box input');

  const pick = async (label) => {
    await page.locator('.quick-input-list .monaco-list-row', { hasText: label }).first().click();
  };
  const palette = async (title) => {
    await page.keyboard.press('F1');
    await quickInput.fill(`>${title}`);
    await pick(title);
  };
  /** The text of a line of the first editor group. VS Code draws its spaces as no-break spaces. */
  const line = (text) =>
    page.locator('.editor-group-container').first().locator('.view-line', { hasText: text }).first();

  return {
    page,
    home,
    pick,
    palette,
    line,
    quickInput,
    webview: page.frameLocator('iframe.webview').frameLocator('#active-frame'),

    /** `target` is a folder or a workspace file. `payload` pairs an option with a path. */
    open(target, payload) {
      const options = JSON.stringify(payload.map(([name, path]) => [name, remote(path)]));
      const kind = target.endsWith('.code-workspace') ? 'workspace' : 'folder';
      return page.goto(`http://${host}/?${kind}=${encodeURIComponent(target)}&payload=${encodeURIComponent(options)}`);
    },

    async openFile(name) {
      await page.keyboard.press('F1');
      await quickInput.fill(name);
      await pick(name);
      await page.locator('.tab.active', { hasText: name }).first().waitFor();
    },

    async goToLine(number, column = 1) {
      await page.keyboard.press('F1');
      await quickInput.fill(`:${number}:${column}`);
      await page.locator('.quick-input-list .monaco-list-row', { hasText: `line ${number}` }).waitFor();
      await page.keyboard.press('Enter');
    },

    /** Points at a word of a line, and returns the hover once it shows `expected`. */
    async hover(lineText, word, expected) {
      await page.keyboard.press('Escape');
      await page.mouse.move(0, 0);
      await line(lineText).locator('span span', { hasText: word }).first().hover();
      const hover = page.locator('.monaco-hover:not(.hidden)', { hasText: expected }).first();
      await hover.waitFor();
      return hover.innerText();
    },

    async setTheme(name) {
      await palette('Preferences: Color Theme');
      await page.locator('.quick-input-list .monaco-list-row', { hasText: 'Modern' }).first().waitFor();
      await quickInput.fill(name);
      await pick(name);
    },

    async stop() {
      await browser.close();
      server.removeAllListeners('exit');
      process.kill(-server.pid, 'SIGKILL');
    },
  };
}
