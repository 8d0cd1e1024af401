import { sso } from '../../../sso.server';

export const trailingSlash = 'always';
export const GET = (event) => sso.forward(event);
