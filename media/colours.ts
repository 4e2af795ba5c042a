// The panel's colours, as variables of panel.css, which takes them from the theme.
import type { KeepReport } from '../server/engine/report/report.js';

const PALETTE = ['blue', 'orange', 'green', 'purple', 'yellow', 'red'].map((name) => `var(--${name})`);
export const COMPUTE_COLOUR = 'var(--compute)';
export const INNER_COLOUR = 'var(--inner)';

export function colourAt(index: number): string {
  return PALETTE[index % PALETTE.length];
}

const ROLE_COLOURS: Record<KeepReport['role'], string> = {
  input: colourAt(0),
  weight: colourAt(1),
  output: colourAt(2),
};
export const ROLES = Object.keys(ROLE_COLOURS);

export function roleColour(role: string | undefined): string {
  if (role === 'compute') return COMPUTE_COLOUR;
  return role && ROLES.includes(role) ? ROLE_COLOURS[role as KeepReport['role']] : INNER_COLOUR;
}
