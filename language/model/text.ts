/** A name as source text: in backticks unless it is a plain identifier. */
export function quoteName(name: string): string {
  return /^[_a-zA-Z]\w*$/.test(name) ? name : `\`${name}\``;
}

export function quotePath(path: string): string {
  return path.split('.').map(quoteName).join('.');
}

/** A foreign name without what backticks cannot hold. */
export function writableName(name: string): string {
  return name.normalize('NFC').replace(/[`\p{Cc}\u2028\u2029]/gu, '_') || '_';
}
