import { action } from '../../work.server';

export { load } from '../../work.server';
export const actions = { save: action };
