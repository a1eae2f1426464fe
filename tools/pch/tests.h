// As libraries.h, for the unit tests.
#include <gmock/gmock.h>

#include "libraries.h"
