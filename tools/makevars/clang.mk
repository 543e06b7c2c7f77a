# The same code from another compiler.
CC = clang
CFLAGS = -O2 -Wall -Wextra -pedantic
