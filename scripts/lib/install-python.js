// Runs as a child of prepare.js, so that pip works while npm and the builds do. It sends back the Python to use.
import { installPython } from './install.js';

process.send?.(installPython('dev'));
