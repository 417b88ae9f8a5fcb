import type { User } from '../access.js';
import { Refusal } from '../refusal.js';
import type { OidcOptions } from './options.js';

/** The user that a provider's claims describe, as an API server with the same prefixes would name them. */
export function userOfClaims(
  { email, email_verified: verified, groups }: Record<string, unknown>,
  { usernamePrefix, groupsPrefix }: Pick<OidcOptions, 'usernamePrefix' | 'groupsPrefix'>,
): User {
  if (typeof email !== 'string' || email === '')
    throw new Refusal(403, 'the login provider gave no email address');
  // As in Kubernetes, a provider that never sends the claim is trusted. Some send it as text.
  if (verified !== undefined && verified !== true && verified !== 'true')
    throw new Refusal(403, `the login provider has not verified the address ${email}`);
  // Such names are the cluster's own, and system:masters passes every check.
  const isReserved = (name: string): boolean => name.startsWith('system:');
  if (isReserved(usernamePrefix + email))
    throw new Refusal(403, `the name ${email} is reserved by Kubernetes`);
  return {
    name: usernamePrefix + email,
    groups: [groups]
      .flat()
      .filter((group) => typeof group === 'string')
      .map((group) => groupsPrefix + group)
      .filter((group) => !isReserved(group)),
  };
}
