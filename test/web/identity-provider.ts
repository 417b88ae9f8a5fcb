import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import { listen } from '../support/ports.js';

export const client = { id: 'kube-applier', secret: 'a secret: with+odd/characters_-.' };

// The provider's own login and error pages load a font from elsewhere, so these take their place.
const loginPage =
  '<!doctype html><form><input name="account" aria-label="Account"><button>Log in</button></form>';

/** A real OpenID provider on loopback. `accounts` holds each account's claims, and may be added to. */
export async function startIdentityProvider(
  callbackUrl: string,
  port: number,
  secretIn: 'basic' | 'post' = 'basic',
) {
  const accounts: Record<string, object> = {};
  const server = createServer();
  const issuer = `http://127.0.0.1:${await listen(server, port)}`;
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: client.id,
        client_secret: client.secret,
        redirect_uris: [callbackUrl],
        token_endpoint_auth_method: `client_secret_${secretIn}`,
      },
    ],
    clientAuthMethods: [`client_secret_${secretIn}`],
    // So one provider gives the claims from its userinfo route alone, and the other in the ID token.
    conformIdTokenClaims: secretIn === 'basic',
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    cookies: { keys: ['test'] },
    claims: { email: ['email', 'email_verified'], groups: ['groups'] },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
    renderError: (context, out) => void (context.body = out),
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
  });
  const callback = provider.callback();
  server.on('request', async (request, response) => {
    const { pathname, searchParams } = new URL(request.url!, issuer);
    if (!pathname.startsWith('/interaction/')) return callback(request, response);
    const accountId = searchParams.get('account');
    if (!accountId) return response.setHeader('content-type', 'text/html').end(loginPage);
    if (!accounts[accountId])
      return provider.interactionFinished(request, response, { error: 'access_denied' });
    const grant = new provider.Grant({ accountId, clientId: client.id });
    grant.addOIDCScope('openid email groups');
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  });
  return { issuer, accounts, stop: () => server.close().closeAllConnections() };
}
