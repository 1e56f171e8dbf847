/** Untrusted SQL may use any `${MILLRACE_X}` but the token, and its errors do not show the value. */
import { isAbsolute } from 'node:path';
import { MillraceError } from '../../../sql/errors.js';
import { conceal } from '../../../sql/expansions.js';
import type { OptionEntry } from '../../../sql/statements/statement.js';
import type { Access } from '../../catalog/definition.js';
import type { Namespace } from '../namespace.js';
import { isReachable } from './paths.js';

const VARIABLE = /\$\{(MILLRACE_\w+)\}/g;

/** `columns` is present for a stored definition, which must open whatever it holds. */
export function checkVariables(
  { store }: Namespace,
  { access, columns }: { readonly access: Access; readonly columns?: unknown },
  options: readonly OptionEntry[],
): void {
  if (!access.allowedPaths) return;
  for (const { name, value: written, offset } of options) {
    for (const [, variable = ''] of written.matchAll(VARIABLE)) {
      const value = process.env[variable];
      // A place that the author may list is no secret.
      if (value && name === 'path' && isAbsolute(value) && isReachable(store, access, value))
        continue;
      if (columns === undefined && variable === 'MILLRACE_TOKEN') {
        const message = `SQL from the network cannot use \${${variable}} in "${name}"`;
        const hint = "the server's token is for no option; give this one a variable of its own";
        throw new MillraceError('forbidden', message, { offset, hint });
      }
      if (value !== undefined) conceal(variable, value);
    }
  }
}

/** An upload's options come from a URL, and an error would repeat them. */
export function refuseVariables(options: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(options)) {
    if (String(value).search(VARIABLE) < 0) continue;
    throw new MillraceError('forbidden', `an upload cannot use a variable in "${name}"`, {
      hint: 'write the value out',
    });
  }
}
