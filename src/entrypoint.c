// R looks for this symbol. The routines themselves are registered from Rust.

#include <R_ext/Rdynload.h>

void R_init_objspatial_extendr(DllInfo *dll);

void R_init_objspatial(DllInfo *dll) {
    R_init_objspatial_extendr(dll);
}
