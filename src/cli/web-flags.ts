import { readSecretFile } from '../git/access.js';
import type { WebOptions } from '../web/server.js';
import { boolean, duration, integer, text } from './flag-types.js';
import type { Values } from './flags.js';

/** The operator's flags for its page and API. */
export const webFlags = {
  'listen-address': text('Address to listen on. Empty means all interfaces'),
  'listen-port': integer('Port of the page, the API and the metrics', 8080, { max: 65_535 }),
  'status-timeout': duration('Limit on reads of the cluster for the page', '30s'),
  'diff-url-format': text('Link to a commit, with %s for its hash'),
  'open-actions': boolean('Without OIDC, let anyone who reaches the page preview runs and confirm prunes'),
  'webhook-secret': text(
    'Shared secret of push webhooks, which are off without one. Prefer the variable or the file',
  ),
  'webhook-secret-file': text('File that holds that secret. It is read for each webhook'),
};

export function webOptionsOf(flags: Values<typeof webFlags>): WebOptions {
  const { 'webhook-secret': secret, 'webhook-secret-file': secretFile } = flags;
  return {
    address: flags['listen-address'],
    port: flags['listen-port'],
    diffUrlFormat: flags['diff-url-format'],
    statusTimeoutMs: flags['status-timeout'],
    openActions: flags['open-actions'],
    webhookSecret: () =>
      secretFile ? readSecretFile(secretFile, '-webhook-secret-file') : Promise.resolve(secret.trim()),
  };
}
