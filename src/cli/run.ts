import type { Command } from './command.js';

export const main: Command = () => Promise.reject(new Error('the run command is not built yet'));
