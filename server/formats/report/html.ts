import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Report } from '../../engine/report/report.js';

export interface PanelFiles {
  panelScript: string;
  panelStyle: string;
}

const escaped = (text: string): string => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** The panel as one file that loads nothing and runs nothing but the panel's own script. */
export function htmlReport(report: Report, files: PanelFiles): string {
  const script = readFileSync(files.panelScript, 'utf8').replace(/<(\/script|!--)/gi, '\\x3c$1');
  const style = readFileSync(files.panelStyle, 'utf8');
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(report.name)} · Tilewright</title>
<style>${style}</style>
</head>
<body class="standalone">
<main></main>
<script id="report" type="application/json">${JSON.stringify(report).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}
