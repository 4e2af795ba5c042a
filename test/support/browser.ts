import { chromium } from 'playwright-core';
import { chromiumPath } from '../../scripts/packages.js';

/** A Chromium that can reach nothing but this machine. */
export function launchBrowser() {
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
    '--disable-quic',
    '--no-first-run',
    '--disable-gpu',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  return chromium.launch({ executablePath: chromiumPath(), args });
}
