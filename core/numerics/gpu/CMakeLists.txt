# The optional library for NVIDIA's GPUs. It is built where CUDA is found, and only `--gpu` loads it.

# These need nothing of CUDA but device.hpp, so the tests also build them for the processor.
set(portable exponential.cpp gradient.cpp jacobian.cpp library.cpp resident.cpp)
list(TRANSFORM portable PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set_property(GLOBAL PROPERTY GECKO_PORTABLE_GPU_SOURCES ${portable})

# As a layer, it sees base and linalg alone.
set(links ${CMAKE_CURRENT_BINARY_DIR}/include)
file(MAKE_DIRECTORY ${links}/core/numerics)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${links}/core/numerics/gpu SYMBOLIC)
set(headers ${links} ${CMAKE_CURRENT_BINARY_DIR}/../../include/linalg ${CMAKE_CURRENT_BINARY_DIR}/../../include/base
  ${PROJECT_SOURCE_DIR}/core/base)

if(GECKO_GPU AND NOT GECKO_SANITIZE)
  find_package(CUDAToolkit 12.6.77 QUIET) # the first with a batched eigensolver for every size
endif()
if(NOT CUDAToolkit_FOUND OR NOT TARGET CUDA::cusolver)
  return()
endif()

# C++ crosses the library's boundary, so nvcc must accept the compiler and the standard library of the rest. CMake's
# own language CUDA would end the whole build where it does not, and has no C++20 before 3.25.2.
separate_arguments(definitions NATIVE_COMMAND "${CMAKE_CXX_FLAGS}")
list(FILTER definitions INCLUDE REGEX "^-D_GLIBCXX")
set(nvcc ${CUDAToolkit_NVCC_EXECUTABLE} -ccbin ${CMAKE_CXX_COMPILER} -std=c++20 ${definitions})
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(_GLIBCXX_RELEASE cstddef GECKO_HAS_LIBSTDCXX)
file(CONFIGURE OUTPUT trial.cu CONTENT "#include <span>\n")
execute_process(COMMAND ${nvcc} -c trial.cu WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} RESULT_VARIABLE refused
  OUTPUT_QUIET ERROR_QUIET)
if(refused OR NOT GECKO_HAS_LIBSTDCXX)
  message(STATUS "nvcc cannot work with this compiler or its standard library, so there will be no --gpu")
  return()
endif()

set(kernels ${portable} ${CMAKE_CURRENT_SOURCE_DIR}/passes.cu)
list(TRANSFORM kernels REPLACE ".+" "#include \"\\0\"\n")
string(JOIN "" kernels ${kernels})
file(CONFIGURE OUTPUT kernels.cu CONTENT "${kernels}")
# Machine code for Ampere and Hopper, and PTX that the driver compiles for Turing and for later ones.
add_custom_command(OUTPUT kernels.o DEPFILE kernels.d DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/kernels.cu
  COMMAND ${nvcc} -O2 --extended-lambda --expt-relaxed-constexpr --threads 0 -MD -MF kernels.d
    -gencode arch=compute_75,code=compute_75 -gencode arch=compute_80,code=sm_80
    -gencode arch=compute_90,code=[sm_90,compute_90]
    -Xcompiler -fPIC,-fvisibility=hidden,-Wall,-Wextra $<$<BOOL:${GECKO_WERROR}>:--Werror=all-warnings>
    "-I$<JOIN:${headers},;-I>" "-DGECKO_VERSION=\"${PROJECT_VERSION}\""
    -c kernels.cu -o ${CMAKE_CURRENT_BINARY_DIR}/kernels.o
  COMMENT "Building the GPU's kernels" COMMAND_EXPAND_LISTS VERBATIM)

add_library(gecko_gpu MODULE cuda.cpp kernels.o)
target_include_directories(gecko_gpu PRIVATE ${headers})
target_link_libraries(gecko_gpu PRIVATE CUDA::cudart_static CUDA::cublas CUDA::cusolver)
gecko_export_no_archive(gecko_gpu)
set_target_properties(gecko_gpu PROPERTIES PREFIX "" OUTPUT_NAME gpu UNITY_BUILD OFF
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/gecko)
install(TARGETS gecko_gpu LIBRARY DESTINATION lib/gecko OPTIONAL)
