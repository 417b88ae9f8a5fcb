import * as oidc from 'openid-client';
import { messageOf } from '../../system/failure.js';
import { valueAt } from '../../system/record.js';
import { truncate } from '../../system/text.js';
import { Refusal } from '../refusal.js';
import type { OidcOptions } from './options.js';

/** What ties a provider's answer to the browser that asked. */
export interface Challenge {
  state: string;
  nonce: string;
  verifier: string;
}

type Claims = Record<string, unknown>;

const timeoutSeconds = 15;

/** The OpenID provider. It is first asked at a login, so that its outage cannot stop the operator from starting. */
export class Provider {
  private discovered: Promise<oidc.ServerMetadata> | undefined;

  constructor(private readonly options: OidcOptions) {}

  async begin(): Promise<{ url: string; challenge: Challenge }> {
    const { callbackUrl, extraScopes } = this.options;
    const [state, nonce, verifier] = [oidc.randomState(), oidc.randomNonce(), oidc.randomPKCECodeVerifier()];
    const url = oidc.buildAuthorizationUrl(await this.configuration('header'), {
      redirect_uri: callbackUrl,
      scope: [...new Set(['openid', 'email', ...extraScopes])].join(' '),
      state,
      nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
    });
    return { url: url.href, challenge: { state, nonce, verifier } };
  }

  /** The user's claims, for the query that the provider sent the browser back with. */
  async finish(query: string, challenge: Challenge): Promise<Claims> {
    try {
      // A client is registered for one way of sending its secret, and discovery does not say which.
      return await this.redeem(query, challenge, 'header').catch((error: unknown) => {
        const isClientRefused =
          valueAt(error, 'status') === 401 || valueAt(error, 'error') === 'invalid_client';
        if (!isClientRefused) throw error;
        return this.redeem(query, challenge, 'body');
      });
    } catch (error) {
      if (error instanceof Refusal) throw error;
      const status = error instanceof oidc.AuthorizationResponseError ? 403 : 502;
      throw new Refusal(status, `the login failed: ${causeOf(error)}`);
    }
  }

  private async redeem(query: string, challenge: Challenge, secretIn: 'header' | 'body'): Promise<Claims> {
    const configuration = await this.configuration(secretIn);
    const tokens = await oidc.authorizationCodeGrant(
      configuration,
      new URL(query, this.options.callbackUrl),
      {
        expectedState: challenge.state,
        expectedNonce: challenge.nonce,
        pkceCodeVerifier: challenge.verifier,
      },
    );
    const claims = tokens.claims();
    if (!claims || claims.email || !configuration.serverMetadata().userinfo_endpoint) return { ...claims };
    return { ...claims, ...(await oidc.fetchUserInfo(configuration, tokens.access_token, claims.sub)) };
  }

  private async configuration(secretIn: 'header' | 'body'): Promise<oidc.Configuration> {
    const { clientId, clientSecret, callbackUrl } = this.options;
    const authenticate: oidc.ClientAuth = (server, client, body, headers) => {
      // The library would add a slash to a bare host, and providers compare this letter by letter.
      body.set('redirect_uri', callbackUrl);
      const login = `${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`;
      // The library also escapes "-", "_" and ".", which not every provider decodes.
      if (secretIn === 'header') headers.set('authorization', `Basic ${btoa(login)}`);
      else oidc.ClientSecretPost(clientSecret)(server, client, body, headers);
    };
    const configuration = new oidc.Configuration(await this.metadata(), clientId, {}, authenticate);
    configuration.timeout = timeoutSeconds;
    for (const setting of this.settings()) setting(configuration);
    return configuration;
  }

  private metadata(): Promise<oidc.ServerMetadata> {
    const { issuer, clientId } = this.options;
    return (this.discovered ??= oidc
      .discovery(new URL(issuer), clientId, {}, undefined, {
        execute: this.settings(),
        timeout: timeoutSeconds,
      })
      .then(
        (found) => found.serverMetadata(),
        (error: unknown) => {
          this.discovered = undefined;
          throw new Refusal(502, `the login provider ${issuer} cannot be used: ${causeOf(error)}`);
        },
      ));
  }

  /** The ID token's signature is always checked, and plain HTTP is used only if the admin named it. */
  private settings(): ((configuration: oidc.Configuration) => void)[] {
    const isPlain = new URL(this.options.issuer).protocol === 'http:';
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- It is marked so only to stand out.
    return [oidc.enableNonRepudiationChecks, ...(isPlain ? [oidc.allowInsecureRequests] : [])];
  }
}

function causeOf(error: unknown): string {
  const cause = valueAt(error, 'cause');
  const told = [valueAt(error, 'error'), valueAt(error, 'error_description')].filter(
    (text) => typeof text === 'string',
  );
  const known = [messageOf(error), ...(cause instanceof Error ? [messageOf(cause)] : [])];
  return truncate((told.length > 0 ? told : known).join(': '), 300);
}
