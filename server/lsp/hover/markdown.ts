/** Any text, shown as it is. */
export function plain(text: string): string {
  return text.replace(/[\\`*_[\]<>|~&$#!]|(?<=\w):(?=\/\/)|(?<=www)\.|@/g, '\\$&').replace(/\s+/g, ' ');
}

export function bold(text: string): string {
  return `**${plain(text)}**`;
}

/** Cells are plain text. `layout` has an `l` or an `r` for each column. */
export function table(layout: string, rows: string[][]): string {
  // A hover's table has no space between its columns.
  const [head, ...body] = rows.map(
    (cells) => `| ${cells.map((cell, i) => (i > 0 ? '&emsp;' : '') + plain(cell)).join(' | ')} |`,
  );
  return [head, `|${[...layout].map((side) => (side === 'l' ? ':--' : '--:')).join('|')}|`, ...body].join('\n');
}

/** Lines of a label and its plain text. */
export function facts(entries: ([string, string] | false | undefined)[]): string {
  return entries.flatMap((entry) => (entry ? `${bold(entry[0])} ${plain(entry[1])}` : [])).join('  \n');
}

export function bullets(lines: string[]): string {
  return lines.map((line) => `- ${plain(line)}`).join('\n');
}

export function note(text: string): string {
  return `*${plain(text)}*`;
}

/** Names hold no backticks or line ends, so they cannot close the fence. */
export function source(text: string): string {
  return `\`\`\`\`tilewright-map\n${text}\n\`\`\`\``;
}

export function paragraphs(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}
