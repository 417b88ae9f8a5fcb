import type { Environment } from '../../system/child.js';

const variable = /\$(?:\$|([a-z_]\w*)|\{([a-z_]\w*)(?:(:?)([-=+])([^}\n]*))?\})/gi;

/** Expands `$V`, `${V}` and the shell's `-`, `=` and `+` forms. `$$` is a dollar sign. */
export function substitute(text: string, env: Environment): string {
  return text.replace(
    variable,
    (_, ...[bare, braced, colon, operator, word = '']: (string | undefined)[]) => {
      const name = bare ?? braced;
      if (name === undefined) return '$';
      const value = Object.hasOwn(env, name) ? env[name] : undefined;
      const isSet = colon ? !!value : value !== undefined;
      if (operator === '+') return isSet ? substitute(word, env) : '';
      return operator && !isSet ? substitute(word, env) : (value ?? '');
    },
  );
}
