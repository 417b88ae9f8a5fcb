import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { resolve } from 'node:path';
import { isLocalRemote, splitCredential } from '../../git/url.js';
import {
  type ExecHookOptions,
  type HookTiming,
  type Source,
  type SyncOptions,
  type WebhookOptions,
  gcModes,
  submoduleModes,
} from '../../sidecar/options.js';
import type { Environment } from '../../system/child.js';
import { isHttpUrl } from '../../system/http-client.js';
import { atLeast, oneOf, refuse } from './checks.js';
import type { SyncValues } from './flags.js';
import { gitOptionsOf } from './git-options.js';
import type { SyncInvocation } from './parse.js';

/** Checks the flags against each other. What cannot be used throws a `BadOption`. */
export function syncOptionsOf(invocation: SyncInvocation, env: Environment): SyncOptions {
  const values = withV3Overrides(invocation.values);
  const source = sourceOf(values);
  const pace = { periodMs: atLeast('period', values.period, 10), maxFailures: values['max-failures'] };
  const firstPace = {
    periodMs: atLeast('init-period', values['init-period'] || pace.periodMs, 10),
    maxFailures: invocation.given.has('init-max-failures') ? values['init-max-failures'] : pace.maxFailures,
  };
  return {
    source,
    root: resolve(values.root || refuse('--root is required')),
    link: values.link || source.repo.replace(/\/+$/, '').replace(/^.*\//s, ''),
    touchFile: values['touch-file'],
    errorFile: values['error-file'],
    firstPace,
    pace,
    timeoutMs: atLeast('sync-timeout', values['sync-timeout'], 10),
    oneTime: values['one-time'],
    syncSignal: signalOf(values['sync-on-signal']),
    staleMs: values['stale-worktree-timeout'],
    gc: oneOf('git-gc', values['git-gc'], gcModes),
    groupWrite: values['group-write'],
    addUser: values['add-user'],
    env,
    git: gitOptionsOf(values, env),
    prePublishHook: execHookOf(values, 'pre-publish-exechook'),
    execHook: execHookOf(values, 'exechook'),
    webhook: webhookOf(values),
    http: httpOf(values),
    verbosity: Math.max(0, values.verbose),
  };
}

function withV3Overrides(values: SyncValues): SyncValues {
  const { branch, rev } = values;
  if (values['change-permissions'] !== 0) refuse('--change-permissions is gone: use --group-write');
  if (branch && rev && rev !== 'HEAD') refuse('set --ref in place of both --branch and --rev');
  return {
    ...values,
    ref: branch || rev || values.ref,
    link: values.dest || values.link,
    period: values.wait ? Math.trunc(values.wait * 1000) : values.period,
    'sync-timeout': values.timeout * 1000 || values['sync-timeout'],
    'max-failures': values['max-sync-failures'] || values['max-failures'],
    'exechook-command': values['sync-hook-command'] || values['exechook-command'],
    verbose: values.v >= 0 ? values.v : values.verbose,
  };
}

function sourceOf(values: SyncValues): Source {
  const { url } = splitCredential(values.repo || refuse('--repo is required'));
  if (values.depth < 0) refuse('--depth must not be negative; 0 is the whole history');
  if (/[\s:*]/.test(values.ref)) {
    refuse(`--ref must be a branch, a tag or a full commit hash, not ${JSON.stringify(values.ref)}`);
  }
  return {
    // Git runs in the root, and would look for a relative path there.
    repo: isLocalRemote(url) && existsSync(url) ? resolve(url) : url,
    ref: values.ref || refuse('--ref must not be empty'),
    depth: values.depth,
    filter: values.filter,
    submodules: oneOf('submodules', values.submodules, submoduleModes),
    sparseFile: values['sparse-checkout-file'],
  };
}

function signalOf(text: string): NodeJS.Signals | undefined {
  if (!text) return undefined;
  const wanted = text.toUpperCase().replace(/^(SIG)?/, 'SIG');
  const [name] =
    Object.entries(constants.signals).find(([key, number]) => key === wanted || number === Number(text)) ??
    [];
  if (!name || name === 'SIGKILL' || name === 'SIGSTOP') {
    refuse(
      `--sync-on-signal must be a signal that can be caught, such as SIGHUP, not ${JSON.stringify(text)}`,
    );
  }
  // It is a key of the table of signals.
  return name as NodeJS.Signals;
}

function timingOf(values: SyncValues, hook: 'exechook' | 'pre-publish-exechook' | 'webhook'): HookTiming {
  return {
    timeoutMs: atLeast(`${hook}-timeout`, values[`${hook}-timeout`], 1000),
    backoffMs: atLeast(`${hook}-backoff`, values[`${hook}-backoff`], 1000),
  };
}

function execHookOf(
  values: SyncValues,
  hook: 'exechook' | 'pre-publish-exechook',
): ExecHookOptions | undefined {
  const command = values[`${hook}-command`];
  return command ? { command, ...timingOf(values, hook) } : undefined;
}

function webhookOf(values: SyncValues): WebhookOptions | undefined {
  const { 'webhook-url': url, 'webhook-method': method, 'webhook-success-status': status } = values;
  if (!url) return undefined;
  if (!isHttpUrl(url)) refuse('--webhook-url must be an http:// or https:// URL');
  if (!/^[\w-]*$/.test(method)) refuse('--webhook-method must be an HTTP method such as POST');
  if (status < -1) refuse('--webhook-success-status must be an HTTP status, or 0 for any');
  return {
    url,
    method: method || 'GET',
    status: status > 0 ? status : undefined,
    ...timingOf(values, 'webhook'),
  };
}

function httpOf(values: SyncValues): SyncOptions['http'] {
  const { 'http-bind': bind, 'http-metrics': metrics, 'http-pprof': pprof } = values;
  if (!bind) {
    if (metrics || pprof) refuse(`--http-${metrics ? 'metrics' : 'pprof'} needs --http-bind`);
    return undefined;
  }
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]*)):(\d+)$/.exec(bind) ?? [];
  if (!port || Number(port) > 65535)
    refuse(`--http-bind must be host:port or :port, not ${JSON.stringify(bind)}`);
  return { host: bracketed || plain || undefined, port: Number(port), metrics, pprof };
}
