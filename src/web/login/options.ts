export interface OidcOptions {
  issuer: string;
  clientId: string;
  clientSecret: string;
  /** Exactly as the provider has it registered. */
  callbackUrl: string;
  extraScopes: string[];
  /** What the API server puts before the provider's names. */
  usernamePrefix: string;
  groupsPrefix: string;
  sessionMs: number;
}
