#include "io/hdf5_archive.hpp"

#include <hdf5.h>
#include <zlib.h>

#include <mutex>
#include <sstream>

#include "io/formats.hpp"
#include "io/migration.hpp"

namespace ergomf {
namespace {

constexpr std::size_t header_bytes = 512;

std::mutex library_mutex;  // Not every build of HDF5 is thread-safe.

template <class Code>
Code checked(Code code) {
  if (code < 0) throw std::runtime_error("a call to HDF5 failed");
  return code;
}

class Handle {
 public:
  explicit Handle(hid_t id) : id_(checked(id)) {}
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() { H5Idec_ref(id_); }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

std::string header_for(std::string_view image, Index format) {
  const auto checksum = crc32_z(0, reinterpret_cast<const Bytef*>(image.data()), image.size());
  return fmt::format("ergomf format {} bytes {} crc32 {}\n", format, image.size(), checksum);
}

/// HDF5 looks on disk for the name of a file in memory. None can have this one.
constexpr const char* no_file = "/dev/null/ergomf";

hid_t access_in_memory() {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  const hid_t access = checked(H5Pcreate(H5P_FILE_ACCESS));
  checked(H5Pset_fapl_core(access, 1U << 16U, false));
  return access;
}

/// Making a list of properties costs as much as writing a small dataset, so all datasets share theirs.
class DatasetWriter {
 public:
  explicit DatasetWriter(hid_t file)
      : file_(file), links_(H5Pcreate(H5P_LINK_CREATE)), options_(H5Pcreate(H5P_DATASET_CREATE)) {
    checked(H5Pset_create_intermediate_group(links_, 1));
    checked(H5Pset_obj_track_times(options_, false));
  }

  void write(const std::string& name, hid_t type, const std::vector<Index>& shape, const void* data) const {
    const std::vector<hsize_t> extents(shape.begin(), shape.end());
    const Handle space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
    const Handle dataset(H5Dcreate2(file_, name.c_str(), type, space, links_, options_, H5P_DEFAULT));
    if (H5Sget_simple_extent_npoints(space) > 0) checked(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, data));
  }

 private:
  hid_t file_;
  Handle links_, options_;
};

void read_dataset(hid_t dataset, const std::string& name, std::size_t file_bytes, Archive& archive) {
  const Handle type(H5Dget_type(dataset));
  const Handle space(H5Dget_space(dataset));
  const auto count = static_cast<std::size_t>(checked(H5Sget_simple_extent_npoints(space)));
  if (count > file_bytes || H5Tget_size(type) > file_bytes)
    throw std::runtime_error("a dataset is larger than the file");
  if (H5Tget_class(type) == H5T_STRING) {
    if (count != 1 || H5Tis_variable_str(type) != 0) return;
    std::string text(H5Tget_size(type), '\0');
    checked(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()));
    archive.texts[name] = text.substr(0, text.find('\0'));
    return;
  }
  std::vector<hsize_t> extents(checked(H5Sget_simple_extent_ndims(space)));
  checked(H5Sget_simple_extent_dims(space, extents.data(), nullptr));
  Archive::Array& array = archive.arrays[name] = {std::vector<double>(count), {extents.begin(), extents.end()}};
  if (count > 0) checked(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, array.values.data()));
}

Archive read_image(std::string image) {
  const Handle access(access_in_memory());
  checked(H5Pset_file_image(access, image.data(), image.size()));
  const Handle file(H5Fopen(no_file, H5F_ACC_RDONLY, access));
  std::vector<std::string> names;
  const auto collect = [](hid_t /*group*/, const char* name, const H5L_info_t* link, void* list) {
    if (link->type == H5L_TYPE_HARD) static_cast<std::vector<std::string>*>(list)->emplace_back(name);
    return herr_t{0};
  };
  checked(H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect, &names));
  Archive archive;
  for (const std::string& name : names) {
    const Handle object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
    if (H5Iget_type(object) == H5I_DATASET) read_dataset(object, name, image.size(), archive);
  }
  return archive;
}

}  // namespace

std::string encode_archive(const Archive& archive) {
  const std::lock_guard lock(library_mutex);
  const Handle access(access_in_memory());
  const Handle options(H5Pcreate(H5P_FILE_CREATE));
  checked(H5Pset_obj_track_times(options, false));  // HDF5 2 would stamp the root, and equal archives would differ.
  const Handle file(H5Fcreate(no_file, H5F_ACC_TRUNC, options, access));
  const DatasetWriter writer(file);
  const auto format = static_cast<double>(stored_format);
  if (!archive.arrays.contains("format")) writer.write("format", H5T_NATIVE_DOUBLE, {}, &format);
  for (const auto& [name, array] : archive.arrays)
    writer.write(name, H5T_NATIVE_DOUBLE, array.shape, array.values.data());
  for (const auto& [name, text] : archive.texts) {
    const Handle type(H5Tcopy(H5T_C_S1));
    checked(H5Tset_size(type, text.size() + 1));
    checked(H5Tset_cset(type, H5T_CSET_UTF8));
    writer.write(name, type, {}, text.c_str());
  }
  checked(H5Fflush(file, H5F_SCOPE_GLOBAL));
  std::string bytes(header_bytes + checked(H5Fget_file_image(file, nullptr, 0)), '\0');
  checked(H5Fget_file_image(file, &bytes[header_bytes], bytes.size() - header_bytes));
  const std::string header = header_for(std::string_view(bytes).substr(header_bytes), stored_format);
  return bytes.replace(0, header.size(), header);
}

Archive decode_archive(const std::string& bytes, const std::string& source) {
  std::istringstream header(bytes.substr(0, header_bytes));
  std::string program;
  std::string word;
  Index format = 0;
  if (!(header >> program >> word >> format) || program != "ergomf" || bytes.size() <= header_bytes) {
    fail<DamagedFile>("{}: the file is cut short, or was not written by ergomf", source);
  }
  check_stored_format(format, source);
  if (!bytes.starts_with(header_for(std::string_view(bytes).substr(header_bytes), format))) {
    fail<DamagedFile>("{}: the file is cut short or damaged: its checksum does not match", source);
  }
  try {
    const std::lock_guard lock(library_mutex);
    Archive archive = read_image(bytes.substr(header_bytes));
    archive.source = source;
    migrate(archive, format);
    return archive;
  } catch (const std::runtime_error& error) {
    fail<DamagedFile>("{}: the file is damaged: {}", source, error.what());
  }
}

}  // namespace ergomf
