# All that the build does differently from one system to another. GECKO_SYSTEM is `linux`, for Linux with glibc, or
# `posix`, which passes no flag to the linker. It also names the file of core/base/system that is built.
if(NOT GECKO_SYSTEM)
  include(CheckSymbolExists)
  check_symbol_exists(__GLIBC__ stdio.h GECKO_HAS_GLIBC)
  set(GECKO_SYSTEM posix)
  if(CMAKE_SYSTEM_NAME STREQUAL Linux AND GECKO_HAS_GLIBC)
    set(GECKO_SYSTEM linux)
  endif()
endif()
if(NOT GECKO_SYSTEM MATCHES "^(linux|posix)$")
  message(FATAL_ERROR "GECKO_SYSTEM is \"${GECKO_SYSTEM}\". Give linux or posix, or leave it empty.")
endif()

set(GECKO_PLUGIN_SUFFIX ${CMAKE_SHARED_MODULE_SUFFIX})
# A binary's own folder, in its run-time search path.
set(GECKO_ORIGIN $ORIGIN)
if(APPLE)
  set(GECKO_ORIGIN @loader_path)
endif()

# gecko_link_on_linux(TARGET SCOPE OPTION...)
function(gecko_link_on_linux target scope)
  get_target_property(system Gecko::interface GECKO_SYSTEM)
  if(system STREQUAL linux)
    target_link_options(${target} ${scope} ${ARGN})
  endif()
endfunction()

# Hidden visibility leaves the standard library's templates exported. These two hide them as well.
function(gecko_export_plugin_entry_alone target)
  gecko_link_on_linux(${target} PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_FUNCTION_LIST_DIR}/plugin.map")
endfunction()
function(gecko_export_no_archive target)
  gecko_link_on_linux(${target} PRIVATE LINKER:--exclude-libs,ALL LINKER:--as-needed)
endfunction()

# A process has one shared libstdc++, which may be older than a plugin's compiler. Only C crosses the interface, so a
# plugin can keep a hidden copy of its own, if its compiler has one to give.
function(gecko_link_own_cxx_library target)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    include(CheckLinkerFlag)
    check_linker_flag(CXX -static-libstdc++ GECKO_HAS_STATIC_CXX_LIBRARY)
  endif()
  if(GECKO_HAS_STATIC_CXX_LIBRARY)
    gecko_link_on_linux(${target} PRIVATE -static-libstdc++)
  endif()
endfunction()

# What links this static library keeps only the functions that it reaches, and the libraries that those call.
function(gecko_link_what_is_used target)
  if(GECKO_SYSTEM STREQUAL linux)
    target_compile_options(${target} PRIVATE -ffunction-sections -fdata-sections)
    target_link_options(${target} INTERFACE LINKER:--gc-sections LINKER:--as-needed)
  endif()
endfunction()

# It loads no library that it does not call.
function(gecko_link_what_is_called target)
  gecko_link_on_linux(${target} PRIVATE LINKER:--as-needed)
endfunction()

# A program does that too, and has gecko_before_libraries() of linux.cpp run first. Only a
# program may hold that pointer, so it cannot stand beside the function.
function(gecko_program target)
  gecko_link_what_is_called(${target})
  if(GECKO_SYSTEM STREQUAL linux)
    file(CONFIGURE OUTPUT before_libraries.c CONTENT [[
void gecko_before_libraries(void);
__attribute__((section(".preinit_array"), used)) static void (*const first)(void) = gecko_before_libraries;
]])
    target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/before_libraries.c)
  endif()
endfunction()

# Gecko::blas is an empty library that depends on Gecko's BLAS and LAPACK. A plugin that names it in their place gets
# those of whichever Gecko loads it, since the loader searches a library's dependencies too. In the POSIX form there
# is no such library, and a plugin links a LAPACK itself.
function(gecko_add_blas_library)
  if(NOT GECKO_SYSTEM STREQUAL linux)
    return()
  endif()
  file(CONFIGURE OUTPUT blas.c CONTENT "typedef int gecko_blas_has_no_code;\n")
  add_library(gecko_blas SHARED ${CMAKE_CURRENT_BINARY_DIR}/blas.c)
  target_link_libraries(gecko_blas PRIVATE LAPACK::LAPACK)
  target_link_options(gecko_blas PUBLIC LINKER:--no-as-needed)
  set_target_properties(gecko_blas PROPERTIES OUTPUT_NAME gecko-blas EXPORT_NAME blas)
  install(TARGETS gecko_blas EXPORT GeckoTargets LIBRARY DESTINATION lib)
endfunction()
