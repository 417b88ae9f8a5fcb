import { type Request, Router } from 'express';
import type { Site } from './site.js';

/** Whether a commit is live. It needs no login; `maySeeDetails` says whether the caller could open the page. */
export const deployedRoutes: (
  site: Site,
  maySeeDetails: (request: Request) => Promise<boolean>,
) => Router = () => Router();
