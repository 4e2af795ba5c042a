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

const BRIEFLY = { timeout: 5000 };

/** Repeats a gesture that VS Code may undo, as when a late change of focus or layout closes what it opened. */
async function persistently(gesture) {
  for (let triesLeft = 12; ; triesLeft--) {
    try {
      return await gesture();
    } catch (error) {
      if (triesLeft === 0 || error.name !== 'TimeoutError') throw error;
    }
  }
}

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

  const row = (label) => page.locator('.quick-input-list .monaco-list-row', { hasText: label }).first();
  const pick = (label) => row(label).click();
  const quickOpen = (text, label) =>
    persistently(async () => {
      await page.keyboard.press('F1');
      await quickInput.fill(text, BRIEFLY);
      await row(label).click(BRIEFLY);
    });
  const palette = (title) => quickOpen(`>${title}`, title);
  const group = page.locator('.editor-group-container').first();
  /** A line of the first editor group. VS Code draws its spaces as no-break spaces. */
  const line = (text) => group.locator('.view-line', { hasText: text }).first();
  const focusEditor = () => group.locator('.tab.active').click();
  const goToLine = async (number, column = 1) => {
    await focusEditor();
    await quickOpen(`:${number}:${column}`, `line ${number}`);
  };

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

    async run(study) {
      await palette('Tilewright: Run Exploration');
      await pick(study);
    },

    async openFile(name) {
      await focusEditor();
      await quickOpen(name, name);
      await page.locator('.tab.active', { hasText: name }).first().waitFor();
    },

    goToLine,

    async type(number, column, text) {
      await goToLine(number, column);
      await page.keyboard.insertText(text);
    },

    /** Waits until the first editor group shows this file, with the cursor on the line that has `text`. */
    async selected(name, text) {
      await group.locator('.tab.active', { hasText: name }).waitFor();
      await page.waitForFunction((wanted) => {
        const own = document.querySelector('.editor-group-container');
        const top = own.querySelector('.active-line-number')?.parentElement.style.top;
        const shown = [...own.querySelectorAll('.view-line')].find(({ style }) => style.top === top);
        return shown?.textContent.replaceAll('\u00a0', ' ').includes(wanted);
      }, text);
    },

    async reload() {
      await Promise.all([page.waitForEvent('load'), palette('Developer: Reload Window')]);
    },

    /** Points at a word of a line, and returns the hover once it shows `expected`. */
    hover(lineText, word, expected) {
      const hover = page.locator('.monaco-hover:not(.hidden)', { hasText: expected }).first();
      return persistently(async () => {
        await page.keyboard.press('Escape');
        await page.mouse.move(0, 0);
        await line(lineText).locator('span span', { hasText: word }).first().hover(BRIEFLY);
        await hover.waitFor(BRIEFLY);
        return hover.innerText(BRIEFLY);
      });
    },

    async setTheme(name) {
      await palette('Preferences: Color Theme');
      await page.locator('.quick-input-list .monaco-list-row', { hasText: 'Modern' }).first().waitFor();
      await quickInput.fill(name);
      await pick(name);
    },

    /** Leaves a picture in `out/` if the test has failed. */
    async keepEvidence({ name, result }) {
      if (result?.state === 'fail')
        await page.screenshot({ path: join(ROOT, 'out', `${name.replace(/\W+/g, '-')}.png`) });
    },

    async stop() {
      await browser.close();
      server.removeAllListeners('exit');
      process.kill(-server.pid, 'SIGKILL');
    },
  };
}
