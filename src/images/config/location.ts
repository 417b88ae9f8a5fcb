import { posix } from 'node:path';
import { splitCredential } from '../../git/url.js';
import { Failure } from '../../system/failure.js';

/** A folder on a branch of a repository. */
export interface Location {
  /** The `repo_uri`, without any login. */
  uri: string;
  url: string;
  /** For setting up git's credentials, and never to be shown. */
  urlWithLogin: string;
  hasPassword: boolean;
  ref: string;
  /** Empty for the root; otherwise it ends in a slash. */
  folder: string;
}

/** Reads `<git url>?ref=<branch>[&pkg=<folder>]`. */
export function parseRepoUri(text: string): Location {
  const { url: uri, credential } = splitCredential(text.trim());
  const [, url, query] = /^([^?-][^?]*)\?(.*)$/.exec(uri) ?? [];
  const parameters = new URLSearchParams(query);
  const ref = parameters.get('ref')?.replace(/^refs\/heads\//, '');
  if (!url || !ref) throw new Failure('BadConfig', 'repo_uri must be <git url>?ref=<branch>[&pkg=<folder>]');
  if (/^https?:/i.test(url) && !URL.canParse(url))
    throw new Failure('BadConfig', 'repo_uri is not a valid URL');
  const folder = pathInRepository(parameters.get('pkg') ?? '', 'pkg');
  // A password may hold a question mark, so the query is cut from the end.
  const urlWithLogin = text.trim().slice(0, url.length - uri.length);
  return {
    uri,
    url,
    urlWithLogin,
    hasPassword: !!credential?.password,
    ref: branchName(ref, 'ref'),
    folder: folder && `${folder}/`,
  };
}

/** A path from the repository's root, with no slash at either end. */
export function pathInRepository(text: string, what: string): string {
  const path = posix.join('.', text).replace(/\/$/, '');
  if (/^\.\.(\/|$)/.test(path)) throw new Failure('BadConfig', `${what} leads out of the repository`);
  return path === '.' ? '' : path;
}

/** The rules of `git check-ref-format`, which also keep a name from acting as a refspec or an option. */
export function branchName(name: string, what: string): string {
  if (/^$|^[-/.]|[/.]$|\.\.|\/[/.]|@\{|\.lock(\/|$)|[\p{Cc} ~^:?*[\\]/u.test(name)) {
    throw new Failure('BadConfig', `${what} ${JSON.stringify(name)} is not a branch name`);
  }
  return name;
}

/** The host and the path segments of a git URL in any of its spellings. */
export function remoteParts(url: string): { host: string; segments: string[] } {
  const [, host = '', path = ''] =
    /^[a-z+]+:\/\/(?:[^/]*@)?([^/]*?)(?::\d+)?(\/.*)$/i.exec(url) ??
    /^(?:(?:[^/:]*@)?([^/:]+):)?(.*)$/.exec(url) ??
    [];
  return {
    host: host.toLowerCase(),
    segments: path
      .replace(/(\.git)?\/?$/, '')
      .split('/')
      .filter(Boolean),
  };
}
