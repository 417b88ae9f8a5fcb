import type { Command } from './command.js';

export const main: Command = () => Promise.reject(new Error('the wait command is not built yet'));
