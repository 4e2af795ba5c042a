import { build, packageExtension } from './steps.js';

build();
packageExtension();
