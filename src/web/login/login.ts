import { type Request, type Response, Router } from 'express';
import type { Log } from '../../system/log.js';
import type { User } from '../access.js';
import { field } from '../input.js';
import { Refusal } from '../refusal.js';
import { SealedCookies } from './cookies.js';
import type { OidcOptions } from './options.js';
import { type Challenge, Provider } from './provider.js';
import { userOfClaims } from './user.js';

type Attempt = Challenge & { next: string };

/** Each tab that is sent to the provider has an attempt of its own. */
const attempts = { ms: 900_000, most: 6, longestReturn: 1000 };
const attemptCookie = (state: string): string => `login-${state.replace(/\W/g, '').slice(0, 12)}`;

/** OIDC login: the authorization code flow with PKCE, and a session that lives in a cookie. */
export class Login {
  readonly origin: string;
  private readonly cookies: SealedCookies;
  private readonly provider: Provider;

  constructor(
    private readonly options: OidcOptions,
    private readonly log: Log,
  ) {
    const { issuer, clientId, clientSecret, callbackUrl } = options;
    this.origin = new URL(callbackUrl).origin;
    this.provider = new Provider(options);
    this.cookies = new SealedCookies({
      secret: clientSecret,
      scope: JSON.stringify([issuer, clientId, this.origin]),
      secure: this.origin.startsWith('https:'),
    });
    if (new URL(issuer).protocol === 'http:')
      log.warn('-oidc-issuer is not https: logins can be read in transit');
  }

  userOf(request: Request): User | undefined {
    // Only `finish` seals a cookie of this name.
    return this.cookies.get(request, 'session') as User | undefined;
  }

  logOut(response: Response): void {
    this.cookies.clear(response, 'session');
  }

  /** Sends a browser that opens a page to the provider, and takes it back. */
  routes(): Router {
    const callbackPaths = ['/', new URL(this.options.callbackUrl).pathname];
    return Router()
      .get('/{*path}', async (request, response, next) => {
        const isAnswer = 'code' in request.query || 'error' in request.query;
        if (isAnswer && callbackPaths.includes(request.path)) await this.finish(request, response);
        else next();
      })
      .get('/login', (request, response) =>
        this.begin(request, response, field(request.query, 'next') || '/'),
      )
      .get(['/', '/ns/:namespace'], async (request, response, next) => {
        // A script cannot follow the redirect, so it gets a 401 from the page's own check.
        const isScript = request.get('authorization') ?? request.get('x-requested-with');
        if (isScript || this.userOf(request)) next();
        else await this.begin(request, response, request.originalUrl);
      });
  }

  private async begin(request: Request, response: Response, returnTo: string): Promise<void> {
    const next = URL.canParse(returnTo, this.origin) ? new URL(returnTo, this.origin) : undefined;
    if (!next?.href.startsWith(`${this.origin}/`) || next.href.length > attempts.longestReturn)
      throw new Refusal(400, 'the address to return to must be a page of this site');
    const { url, challenge } = await this.provider.begin();
    const earlier = this.cookies.names(request).filter((name) => name.startsWith('login-'));
    for (const name of earlier.slice(0, 1 - attempts.most)) this.cookies.clear(response, name);
    const attempt: Attempt = { ...challenge, next: next.href };
    this.cookies.set(response, attemptCookie(challenge.state), attempt, attempts.ms);
    response.redirect(303, url);
  }

  private async finish(request: Request, response: Response): Promise<void> {
    const cookie = attemptCookie(field(request.query, 'state'));
    // Only `begin` seals a cookie of this name.
    const attempt = this.cookies.get(request, cookie) as Attempt | undefined;
    if (!attempt) throw new Refusal(400, 'this login has expired, or began in another browser; try again');
    this.cookies.clear(response, cookie);
    const claims = await this.provider.finish(new URL(request.originalUrl, this.origin).search, attempt);
    const user = userOfClaims(claims, this.options);
    this.cookies.set(response, 'session', user, this.options.sessionMs);
    this.log.info({ user: user.name }, 'logged in');
    response.redirect(303, attempt.next);
  }
}
